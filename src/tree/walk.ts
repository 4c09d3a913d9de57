// The one way to look through a folder that a stranger filled. It is bounded, and opens no FIFO or device.
import { closeSync, constants, lstatSync, openSync, readdirSync, readSync, realpathSync } from "node:fs";
import { sep } from "node:path";
import { isClutter } from "./file-kinds.ts";
import { LIMITS } from "./limits.ts";
import { addLinks, type Entry, type Listing } from "./listing.ts";
import { decodeNames } from "./code-pages.ts";

const CHUNK_BYTES = 1 << 16;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** An error of the file system, without the path that Node puts in its message. */
export function reasonOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  return code && message.startsWith(`${code}: `) ? message.slice(code.length + 2).split(",")[0] : message;
}

/**
 * Lists the files under `dir`, or only under those of its own names that `isWanted`. It goes level by level, so that a
 * listing which is cut still has every student of a class.
 */
export function walk(dir: string, isWanted: (name: string) => boolean = () => true): Listing<Buffer> {
  const listing: Listing<Buffer> = {
    name: dir,
    files: new Map(),
    folders: new Set(),
    nesting: 0,
    isCut: false,
  };
  // Paths on the disk are kept as latin1, which carries any bytes.
  const bytesOf = (raw: string): Buffer => Buffer.from(raw, "latin1");
  const realOf = (path: string | Buffer): string => realpathSync.native(path, "latin1");
  const pathsByRaw = new Map<string, string>();
  const links = new Map<string, string>();
  const pending = [{ path: "", raw: realOf(dir), depth: 0 }];

  const visit = ({ path, raw, depth }: (typeof pending)[number]): void => {
    const content = bytesOf(raw);
    const add = (entry: Partial<Entry<Buffer>>): unknown =>
      listing.files.set(path, { content, size: 0, offset: 0, mayRun: true, ...entry });
    pathsByRaw.set(raw, path);
    try {
      const stats = lstatSync(content);
      if (stats.isSymbolicLink()) links.set(path, raw);
      if (stats.isFile()) add({ size: stats.size, mayRun: (stats.mode & 0o100) !== 0 });
      if (!stats.isDirectory()) return;
      if (depth > LIMITS.folderDepth)
        return void add({ fault: `is over ${LIMITS.folderDepth} folders deep` });
      if (depth > 0) listing.folders.add(path);
      const raws = readdirSync(content, "latin1").filter((name) => !isClutter(name));
      for (const [each, name] of decodeNames(raws.sort())) {
        if (depth === 0 && !isWanted(name)) continue;
        if (pending.length > LIMITS.entries) return void (listing.isCut = true);
        const parent = raw.endsWith(sep) ? raw : raw + sep;
        pending.push({ path: depth === 0 ? name : `${path}/${name}`, raw: parent + each, depth: depth + 1 });
      }
    } catch (error) {
      if (depth === 0) throw error;
      add({ fault: `cannot be read: ${reasonOf(error)}` });
    }
  };
  for (const next of pending) visit(next);

  const targets = new Map<string, string>();
  for (const [link, raw] of links) {
    try {
      const target = pathsByRaw.get(realOf(bytesOf(raw)));
      if (target) targets.set(link, target);
      // A teacher may make a class of links to where the submissions are.
      else if (target === undefined) listing.folders.add(link);
    } catch {
      // It leads nowhere, or in a circle.
    }
  }
  addLinks(listing, targets);
  return listing;
}

export function* chunksOfFile(path: string | Buffer, start: number, end: number): Generator<Buffer> {
  // Had it become a FIFO since it was listed, a plain open would wait for ever.
  const file = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    for (let at = start; at < end;) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - at));
      const length = readSync(file, chunk, 0, chunk.length, at);
      if (length === 0) return;
      at += length;
      yield chunk.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}

/** Copies a chunk unless it is all zeros: pages that are never written take no memory. Returns the bytes copied. */
export function copyUnlessZero(chunk: Buffer, to: Buffer, at: number): number {
  return chunk.equals(ZEROS.subarray(0, chunk.length)) ? 0 : chunk.copy(to, at);
}
