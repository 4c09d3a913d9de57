// From an archive's headers, which may say anything, to a listing whose paths all stay inside it.
import { posix } from "node:path";
import { UserError } from "../../errors.ts";
import { isClutter, isCode } from "../file-kinds.ts";
import { inWords, LIMITS } from "../limits.ts";
import { addLinks, type Entry, type Listing, tooManyEntries } from "../listing.ts";
import { decodeNames } from "../code-pages.ts";

/** Names and targets are bytes, given as latin1. */
export interface Header {
  name: string;
  kind: "file" | "folder" | "symlink" | "hard link";
  target: string;
  entry: Entry;
}

/** Well within what any file system takes, with the build's own folder in front. */
const MOST_PATH_BYTES = 800;
const MOST_NAME_BYTES = 255;
const MOST_HOPS = 8;

export function asRaw(text: string): string {
  return Buffer.from(text).toString("latin1");
}

/** A path without `.`, a drive or a leading slash, and with forward slashes. */
function plainPath(name: string): string {
  const parts = name.replace(/^[a-z]:[\\/]/i, "").split(/[\\/]/);
  return parts.filter((part) => part !== "" && part !== ".").join("/");
}

/** Why no file can be made at this path within a tree. */
export function faultOfPath(path: string): string | undefined {
  const parts = path.split("/");
  if (parts.includes("..")) return "leads out of its folder";
  if (parts.length > LIMITS.folderDepth + 1) return `is over ${LIMITS.folderDepth} folders deep`;
  if (path.includes("\0")) return "has a NUL in its name";
  const isLong =
    Buffer.byteLength(path) > MOST_PATH_BYTES ||
    parts.some((part) => Buffer.byteLength(part) > MOST_NAME_BYTES);
  return isLong ? "has too long a name" : undefined;
}

export async function listingOf(name: string, nesting: number, all: AsyncIterable<Header>): Promise<Listing> {
  const headers: Header[] = [];
  let [count, nameBytes] = [0, 0];
  for await (const header of all) {
    if (++count > LIMITS.headers) throw tooManyEntries(name, LIMITS.headers);
    if (isClutter(header.name)) continue;
    if (headers.push(header) > LIMITS.entries) throw tooManyEntries(name);
    if ((nameBytes += header.name.length + header.target.length) > LIMITS.nameBytes)
      throw new UserError(`${name} is too large: its names come to over ${inWords(LIMITS.nameBytes)}`);
  }

  const names = decodeNames(headers.flatMap((header) => [header.name, header.target]));
  const listing: Listing = { name, nesting, files: new Map(), folders: new Set(), isCut: false };
  const links = new Map<string, string>();
  for (const [index, header] of headers.entries()) {
    const [full, target] = [names.get(header.name)!, names.get(header.target)!];
    const path = plainPath(full);
    const fault = faultOfPath(path);
    if (path === "" || isClutter(path)) continue;
    if (header.kind === "folder" || /[\\/]$/.test(full)) {
      if (!fault) listing.folders.add(path);
    } else if (fault) {
      // It stays with the student in whose folder it starts.
      const harmless = path.slice(0, MOST_PATH_BYTES).replace(/(?<=^|\/)\.\.(?=\/|$)/g, "(..)");
      listing.files.set(harmless, { ...header.entry, fault });
    } else if (header.kind === "symlink") {
      if (!posix.isAbsolute(target)) links.set(path, plainPath(posix.join(posix.dirname(path), target)));
    } else {
      const entry = header.kind === "hard link" ? listing.files.get(plainPath(target)) : header.entry;
      // A later source replaces an earlier, as in unpacking. Two archives of one name may be two students.
      const isTwin = listing.files.has(path) && !isCode(path);
      if (entry)
        listing.files.set(isTwin ? path.replace(/(\.tar)?(\.\w+)?$/, ` (${index + 1})$&`) : path, entry);
    }
  }
  for (const [link, target] of links) {
    let end = target;
    for (let hops = 0; hops < MOST_HOPS; hops++) end = links.get(end) ?? end;
    if (end === "") links.delete(link);
    else links.set(link, end);
  }
  addLinks(listing, links);
  return listing;
}
