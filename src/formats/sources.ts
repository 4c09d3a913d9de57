import type { System } from "../system.ts";

type Sources = System["sources"];

function partsOf(path: string): string[] {
  return path.split(/[\\/]/).filter((part) => part !== "" && part !== ".");
}

/**
 * The path that shares the longest ending with `file`, in whole parts. Of equals it is the one with
 * the least left over; where that does not settle it, there is no answer rather than a wrong one.
 */
export function closestPath(paths: Iterable<string>, file: string): string | undefined {
  const wanted = partsOf(file);
  let best: { path: string | undefined; shared: number; extra: number } = {
    path: undefined,
    shared: 1,
    extra: Infinity,
  };
  for (const path of paths) {
    const parts = partsOf(path);
    let shared = 0;
    while (shared < parts.length && parts.at(-1 - shared) === wanted.at(-1 - shared)) shared++;
    const extra = parts.length - shared;
    const lead = shared - best.shared || best.extra - extra;
    if (lead >= 0) best = { path: lead > 0 ? path : undefined, shared, extra };
  }
  return best.path;
}

/** The key of `sources` for a file that debug information names. */
export function resolveSource(sources: Sources, file: string): string | undefined {
  return Object.hasOwn(sources, file) ? file : closestPath(Object.keys(sources), file);
}

/** The lines of a file as the compiler counts them, without their endings. */
export function sourceLines(sources: Sources, file: string): string[] | undefined {
  const key = resolveSource(sources, file);
  return key === undefined ? undefined : sources[key].replace(/^\uFEFF/, "").split(/\r\n|\r|\n/);
}

/** The text of one line, counted from 1. It is the guest's text: escape it before showing it. */
export function sourceLine(sources: Sources, file: string | null, line: number | null): string | undefined {
  return file === null || line === null ? undefined : sourceLines(sources, file)?.[line - 1];
}
