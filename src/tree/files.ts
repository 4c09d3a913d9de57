import { lstatSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { UserError } from "../errors.ts";
import { IMAGE } from "./file-kinds.ts";
import { inWords, LIMITS } from "./limits.ts";
import { byPath, keeping, requireSound } from "./listing.ts";
import { chunksOfFile, copyUnlessZero, reasonOf, walk } from "./walk.ts";

/** Contents by path from the top of a tree, with `/` between folders on every system. */
export type Files = Map<string, Buffer>;

const MAX_SOURCE_BYTES = 2 << 20;
/** Not its folder, whose name is random. */
const BUILT = "what the build left";

/**
 * Reads the files under `root` whose paths `wanted` accepts, as after a build. Links that lead out of it are left out: a
 * submission must not pull in the grader's files.
 */
export function readFiles(root: string, wanted: (path: string) => boolean = () => true): Files {
  const files: Files = new Map();
  let bytes = 0;
  let bytesWithZeros = 0;
  try {
    const listing = keeping({ ...walk(root), name: BUILT }, wanted);
    requireSound(listing);
    for (const [path, { content, size }] of [...listing.files].sort(byPath)) {
      if (size > LIMITS.imageBytes && !IMAGE.test(path)) continue;
      const { whole, filled } = readSparse(content, size, path);
      files.set(path, whole);
      if ((bytes += filled) > LIMITS.builtBytes || (bytesWithZeros += size) > LIMITS.unpackedBytes) {
        const limits = `${inWords(LIMITS.builtBytes)}, or ${inWords(LIMITS.unpackedBytes)} with runs of zeros`;
        throw new UserError(`${BUILT} is too large: over ${limits}`);
      }
    }
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(`cannot read ${BUILT}: ${reasonOf(error)}`);
  }
  return files;
}

export function requireImageFits(name: string, size: number): void {
  if (size > LIMITS.imageBytes)
    throw new UserError(`${name} is too large: over ${inWords(LIMITS.imageBytes)}`);
}

/** A disk image is mostly zeros, which take no memory when read like this. */
function readSparse(file: string | Buffer, size: number, name: string): { whole: Buffer; filled: number } {
  requireImageFits(name, size);
  const whole = Buffer.alloc(size);
  let [at, filled] = [0, 0];
  for (const chunk of chunksOfFile(file, 0, size)) {
    filled += copyUnlessZero(chunk, whole, at);
    at += chunk.length;
  }
  return { whole, filled };
}

/** Whether a relative path stays inside the folder that it starts from. */
export function staysInside(path: string): boolean {
  return !posix.isAbsolute(path) && posix.normalize(path).split("/")[0] !== "..";
}

/** A build can leave links behind, which would take us where its wrapper does not let it go. */
export function requireNoLinks(root: string, path: string): string {
  if (!staysInside(path)) throw new UserError(`${path} lies outside the tree`);
  for (let at = join(root, path); at.length >= root.length; at = dirname(at)) {
    const stats = lstatSync(at, { throwIfNoEntry: false });
    if (stats && !stats.isFile() && !stats.isDirectory()) {
      throw new UserError(`the build left a link or a device in place of ${basename(at)}`);
    }
  }
  return join(root, path);
}

/** Reads a file that a build's command was meant to make. */
export function readOutput(root: string, path: string): Buffer {
  const file = requireNoLinks(root, path);
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new UserError(`the build left no ${basename(path)}`);
  return readSparse(file, stats.size, basename(path)).whole;
}

/** Writes files under `root`. All may be run, since archives and Windows lose the run bit. */
export function writeFiles(root: string, files: Iterable<[string, Uint8Array | string]>): void {
  for (const [path, content] of files) {
    const file = requireNoLinks(root, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content, { mode: 0o755 });
  }
}

export function sourcesOf(files: Files): Record<string, string> {
  const sources: Record<string, string> = {};
  for (const [path, content] of files) {
    if (/\.([chs]|inc)$/i.test(path) && content.length <= MAX_SOURCE_BYTES)
      sources[path] = content.toString();
  }
  return sources;
}

/** A file's name without its folder and extension. */
export function stemOf(path: string): string {
  return posix.parse(path).name;
}
