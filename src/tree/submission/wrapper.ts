import { posix } from "node:path";
import { isCode } from "../file-kinds.ts";
import type { Files } from "../files.ts";
import { foldersAbove } from "../listing.ts";

/**
 * The folder, such as `b/` or `project/xv6/`, that stands for the top of the base in these paths: the one that leaves the
 * most sources where the base has them. If there are none, it is what they share, short of a folder of the base.
 */
export function wrapperOf(paths: string[], base: Files): string {
  const code = paths.filter(isCode);
  const matches = new Map<string, number>();
  for (const path of code) {
    for (const folder of foldersAbove(path)) {
      if (base.has(path.slice(folder.length))) matches.set(folder, (matches.get(folder) ?? 0) + 1);
    }
  }
  const [best] = [...matches].sort(([a, m], [b, n]) => n - m || a.length - b.length || (a < b ? -1 : 1));
  if (best) return best[0];
  const baseFolders = foldersOf(base);
  const shared = foldersAbove(code[0] ?? "").filter((folder) =>
    code.every((path) => path.startsWith(folder)),
  );
  return shared.find((folder) => baseFolders.has(shared.at(-1)!.slice(folder.length)))!;
}

export function foldersOf(files: Files): Set<string> {
  return new Set(["", ...[...files.keys()].flatMap(foldersAbove)]);
}

/** A way to find the files that have a path's name, in any folder and any letter case. */
export function namesakesIn(files: Files): (path: string) => string[] {
  const nameOf = (path: string): string => posix.basename(path).toLowerCase();
  const byName = new Map<string, string[]>();
  for (const path of files.keys()) {
    if (!byName.get(nameOf(path))?.push(path)) byName.set(nameOf(path), [path]);
  }
  return (path) => byName.get(nameOf(path)) ?? [];
}
