import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, posix, sep } from "node:path";
import { UserError } from "../errors.ts";
import { isClutter, isTree } from "./discover.ts";

/** Contents by path from the top of a tree, with `/` between folders on every system. */
export type Files = Map<string, Buffer>;

const MAX_FILES = 20_000;
const MAX_FILE_BYTES = 128 << 20;
const MAX_TREE_BYTES = 1 << 30;
const MAX_SOURCE_BYTES = 2 << 20;

/**
 * Reads the files under `root` whose paths `wanted` accepts. Other trees nested in it are left out,
 * and so are links that lead out of it: a submission must not pull in the grader's files.
 */
export function readFiles(root: string, wanted: (path: string) => boolean = () => true): Files {
  const top = realpathSync(root);
  const files: Files = new Map();
  let bytes = 0;

  const visit = (folder: string, ancestors: string[]): void => {
    const entries = readdirSync(join(top, folder), { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = posix.join(folder, entry.name);
      if (isClutter(entry.name) || (entry.isFile() && !wanted(path))) continue;
      const real = entry.isSymbolicLink() ? linkTarget(join(top, path)) : join(ancestors[0], entry.name);
      if (!real?.startsWith(top + sep)) continue;
      const stats = statSync(real, { throwIfNoEntry: false });
      if (stats?.isDirectory()) {
        if (!ancestors.includes(real) && !isNestedTree(real)) visit(path, [real, ...ancestors]);
      } else if (stats?.isFile() && stats.size <= MAX_FILE_BYTES && wanted(path)) {
        bytes += stats.size;
        if (files.size >= MAX_FILES || bytes > MAX_TREE_BYTES) {
          throw new UserError(`${root} is too large for an xv6 tree: over ${MAX_FILES} files or 1 GiB`);
        }
        files.set(path, readFileSync(real));
      }
    }
  };

  try {
    visit("", [top]);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`cannot read ${root}: ${(error as Error).message}`);
  }
  return files;
}

function linkTarget(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

function isNestedTree(dir: string): boolean {
  if (/[\\/](kernel|user)$/.test(dir) || !isTree(dir)) return false;
  return ["user.h", "user"].some((name) => statSync(join(dir, name), { throwIfNoEntry: false }));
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
  if (!stats?.isFile() || stats.size > MAX_FILE_BYTES) {
    throw new UserError(`the build left no ${basename(path)}, or one of over 128 MiB`);
  }
  return readFileSync(file);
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
