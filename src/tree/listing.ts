// The files of a folder or an archive, before any of them is read.
import { posix } from "node:path";
import { UserError } from "../errors.ts";
import { LIMITS } from "./limits.ts";

export type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;
/** A path on this machine, as bytes since it need not be UTF-8, or a way to unpack a file. */
export type Content = Buffer | (() => Chunks);

export interface Entry<Of extends Content = Content> {
  content: Of;
  size: number;
  /** Its place in an archive, which is quickest to read from front to back. */
  offset: number;
  mayRun: boolean;
  /** Why no submission that holds it can be taken. The others in a bulk download still can. */
  fault?: string;
  /** The path that a link leads to. */
  target?: string;
}

/** Paths have `/` between folders on every system. */
export interface Listing<Of extends Content = Content> {
  /** What messages call it. */
  name: string;
  files: Map<string, Entry<Of>>;
  folders: Set<string>;
  /** How many archives it lies in. */
  nesting: number;
  /** Whether it stops short, at the limit on entries. */
  isCut: boolean;
}

/** The folders that hold a path, outermost first. Each ends in `/`, but for the top, which is "". */
export function foldersAbove(path: string): string[] {
  return ["", ...[...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1))];
}

export function byPath([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1;
}

/** What lies in one of `foldersAbove`. Links that lead out of it are left behind. */
export function within(listing: Listing, folder: string): Listing {
  if (folder === "") return listing;
  const strip = (path: string): string => path.slice(folder.length);
  const files = [...listing.files]
    .filter(([path, { target = path }]) => path.startsWith(folder) && target.startsWith(folder))
    .map(([path, entry]): [string, Entry] => [
      strip(path),
      { ...entry, target: entry.target && strip(entry.target) },
    ]);
  return {
    ...listing,
    name: posix.join(listing.name, folder.slice(0, -1)),
    files: new Map(files),
    folders: new Set([...listing.folders].filter((path) => path.startsWith(folder)).map(strip)),
  };
}

export function keeping<Of extends Content>(
  listing: Listing<Of>,
  isKept: (path: string) => boolean,
): Listing<Of> {
  return { ...listing, files: new Map([...listing.files].filter(([path]) => isKept(path))) };
}

/**
 * Lists each file again under the links that lead to it, given as paths from the top. No path goes through two links, so
 * they cannot multiply, and a link to anything that is not listed leads nowhere.
 */
export function addLinks<Of extends Content>(listing: Listing<Of>, links: Map<string, string>): void {
  const linksTo = new Map<string, string[]>();
  for (const [link, target] of links) {
    const others = linksTo.get(target) ?? [];
    if (!link.startsWith(`${target}/`)) others.push(link);
    linksTo.set(target, others);
  }
  if (linksTo.size === 0) return;
  let room = LIMITS.entries;
  for (const [path, entry] of [...listing.files]) {
    for (const target of [...foldersAbove(path).map((folder) => folder.slice(0, -1)), path]) {
      for (const link of linksTo.get(target) ?? []) {
        const alias = link + path.slice(target.length);
        if (!listing.files.has(alias)) listing.files.set(alias, { ...entry, target: path });
        if (--room === 0) return void (listing.isCut = true);
      }
    }
  }
}

export function tooManyEntries(name: string, most = LIMITS.entries): UserError {
  return new UserError(`${name} is too large: it has over ${most} files and folders`);
}

/** Refuses a listing that is not all there, or that has a faulty entry. */
export function requireSound({ name, files, isCut }: Listing): void {
  if (isCut) throw tooManyEntries(name);
  for (const [path, { fault }] of files) {
    if (fault) throw new UserError(`cannot take ${name}: ${JSON.stringify(path.slice(0, 100))} ${fault}`);
  }
}
