// What the two detectors of fs-corrupt share.
import type { FileSystem } from "../formats/fs/file-system.ts";
import type { Flaw, FlawKind } from "../formats/fs/flaws.ts";
import type { Guest } from "../guest/guest.ts";
import { isAboutSwap } from "../names.ts";
import type { Side, Watch } from "./detector.ts";

/** A search with more distinct disks than this checks some of them twice. */
const MOST_REMEMBERED = 20_000;
const MOST_SIDES = 4;

const SUBJECTS: Record<FlawKind, string> = {
  log: "the log",
  directory: "directories",
  "bad-block": "blocks that are out of place or held twice",
  "unmarked-block": "blocks that are held and marked free",
  "link-count": "link counts",
  "unnamed-inode": "inodes that nothing names",
  "unfreed-inode": "inodes that were never freed",
  "lost-block": "lost blocks",
};

/** Undefined if the disk cannot be checked. Whatever is left unchecked, a warning says so. */
export function fileSystemOf(watch: Watch<"fs-corrupt">): FileSystem | undefined {
  const { fileSystem } = watch.guest.disk;
  if (typeof fileSystem === "string") return void watch.turnOff("fs-corrupt", fileSystem);
  for (const kind of new Set(fileSystem.flawsAtStart.map((flaw) => flaw.kind))) {
    const { text } = fileSystem.flawsAtStart.find((flaw) => flaw.kind === kind)!;
    const message = `fs-corrupt does not cover ${SUBJECTS[kind]}: on the disk that mkfs made, ${text}`;
    watch.warn({ kind: "detector-off", message });
  }
  return fileSystem;
}

/** A kernel that swaps may rightly keep blocks for pages, in no file. */
export function withoutSwap({ kernel }: Guest, flaws: Flaw[]): Flaw[] {
  const swaps = (): boolean => kernel.functions().some(({ name }) => isAboutSwap(name));
  return flaws.filter(({ kind }) => kind !== "lost-block" || !swaps());
}

/** The flaws after the first. */
export const otherFlaws = (flaws: Flaw[]): Side[] =>
  flaws.slice(1, 1 + MOST_SIDES).map(({ text }) => ({ message: `Also, ${text}.`, stack: [] }));

/** Works something out once for each distinct disk. */
export function perDisk<T>({ disk }: Guest, make: () => T): () => T {
  const known = new Map<string, T>();
  return () => {
    const { key } = disk;
    if (known.size === MOST_REMEMBERED) known.clear();
    if (!known.has(key)) known.set(key, make());
    return known.get(key)!;
  };
}
