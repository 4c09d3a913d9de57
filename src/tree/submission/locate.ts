// From a path, which may lead into archives as in class.zip/alice.zip, to what is there.
import { type Stats, statSync } from "node:fs";
import { basename, dirname, posix, resolve } from "node:path";
import { UserError } from "../../errors.ts";
import { DOCUMENT } from "../file-kinds.ts";
import { type Entry, type Listing, within } from "../listing.ts";
import { reasonOf, walk } from "../walk.ts";
import { openArchive } from "./archive.ts";
import { canvasFiles, canvasOwner } from "./canvas.ts";
import { formOf } from "./forms.ts";

/** The archive on the disk that was listed last, so that a bulk download is listed once and not for each student. */
let latest: { key: string; listing: Listing } | undefined;

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch (error) {
    const isAbsent = ["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "");
    if (isAbsent) return undefined;
    throw new UserError(`cannot read ${path}: ${reasonOf(error)}`);
  }
}

/** An archive's files, or a patch as the only file of a listing. */
async function openFile(name: string, entry: Entry, nesting: number, signal?: AbortSignal): Promise<Listing> {
  const form = /\.(docx|pptx|xlsx|od[tps])$/i.test(name) ? undefined : await formOf(name, entry);
  if (form === "archive") return openArchive(name, entry, nesting, signal);
  if (form === "patch")
    return { name, nesting, files: new Map([[LONE_PATCH, entry]]), folders: new Set(), isCut: false };
  throw new UserError(
    DOCUMENT.test(name)
      ? `${name} is a document, with no code`
      : `${name} is a file, but no archive or patch: give the folder that holds xv6's Makefile`,
  );
}

/** What a patch that was given by itself is listed as. No other listing has a hidden file. */
export const LONE_PATCH = ".patch";

async function openOnDisk(
  path: string,
  stats: Stats,
  inner: string[],
  signal?: AbortSignal,
): Promise<Listing> {
  if (stats.isDirectory()) {
    try {
      return walk(path, (name) => inner.length === 0 || name === inner[0] || canvasOwner(name) === inner[0]);
    } catch (error) {
      throw new UserError(`cannot read ${path}: ${reasonOf(error)}`);
    }
  }
  if (!stats.isFile()) throw new UserError(`${path} is a pipe or a device, not a folder or a file`);
  const key = JSON.stringify([path, resolve(path), stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs]);
  if (latest?.key === key) return latest.listing;
  const entry = { content: Buffer.from(resolve(path)), size: stats.size, offset: 0, mayRun: false };
  const listing = await openFile(path, entry, 0, signal);
  // A base, which is read between the students, must not take the download's place.
  if (inner.length > 0) latest = { key, listing };
  return listing;
}

async function enter(listing: Listing, name: string, signal?: AbortSignal): Promise<Listing | undefined> {
  const entry = listing.files.get(name);
  if (entry) return openFile(posix.join(listing.name, name), entry, listing.nesting, signal);
  const folder = within(listing, `${name}/`);
  if (folder.files.size + folder.folders.size > 0 || listing.folders.has(name)) return folder;
  const loose = canvasFiles(listing, name);
  return loose.files.size > 0 ? loose : undefined;
}

export async function locate(path: string, signal?: AbortSignal): Promise<Listing> {
  const missing = new UserError(`${path}: no such folder or file`);
  const inner: string[] = [];
  let [outer, stats] = [path, statOf(path)];
  for (; !stats; stats = statOf(outer)) {
    if (outer === "" || dirname(outer) === outer) throw missing;
    inner.unshift(basename(outer));
    outer = dirname(outer);
  }
  let listing: Listing | undefined = await openOnDisk(outer, stats, inner, signal);
  for (const name of inner) listing = listing && (await enter(listing, name, signal));
  if (!listing) throw missing;
  return listing;
}
