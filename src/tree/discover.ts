// Which folders are xv6 trees. The rules see only an outline, so they hold for archives as for folders.
import { statSync } from "node:fs";
import { join } from "node:path";
import { foldersAbove } from "./listing.ts";
import { decodeText } from "./text.ts";
import { chunksOfFile } from "./walk.ts";

const MAX_DEPTH = 6;
const MAKEFILES = ["GNUmakefile", "makefile", "Makefile"];
const CALL_NUMBERS = ["syscall.h", "include/syscall.h", "kernel/syscall.h"];
/** The files that tell of a tree by being there. */
const MARKS = ["xv6.img", "fs.img", "kernel/riscv.h"];
/** How much is read of the others. */
export const LANDMARK_BYTES = 1 << 18;
export const THREAD_CALL = /SYS_\w{0,40}(clone|thread|join)/i;

const SIGNS = {
  images: /\b(xv6|fs)\.img\b/,
  riscV: /qemu-system-riscv/,
  x64: /-mcmodel=(kernel|large)|elf_x86_64/,
  i386: /elf_i386/,
  /** It lists a kernel's objects, or leaves that to other makefiles. */
  manyFiles: /^include\s+\w+\/|(\w\.o[\s\\]+\w*){8}/m,
  threads: THREAD_CALL,
};
export type Sign = keyof typeof SIGNS;

/** The files that tell of a tree, each with what its text shows. */
export type Outline = Map<string, Sign[]>;

/** Whether an outline has this file, and whether for its text or only for its name. */
export function landmarkKind(path: string): "text" | "name" | undefined {
  const isOneOf = (names: string[]): boolean => names.some((name) => `/${path}`.endsWith(`/${name}`));
  return isOneOf([...MAKEFILES, ...CALL_NUMBERS]) ? "text" : isOneOf(MARKS) ? "name" : undefined;
}

export function signsIn(path: string, content: Buffer): Sign[] {
  const text = decodeText(content).toString("latin1");
  const code = path.endsWith(".h") ? text : text.replace(/#.*/g, "");
  return (Object.keys(SIGNS) as Sign[]).filter((sign) => SIGNS[sign].test(code));
}

/** Here and below, a folder is "" or ends in `/`. */
export function makefileShows(outline: Outline, folder: string, sign: Sign): boolean {
  return MAKEFILES.some((name) => outline.get(folder + name)?.includes(sign));
}

export function hasImages(outline: Outline, folder: string): boolean {
  return outline.has(`${folder}xv6.img`) && outline.has(`${folder}fs.img`);
}

export function hasThreadCalls(outline: Outline, folder: string): boolean {
  return CALL_NUMBERS.some((path) => outline.get(folder + path)?.includes("threads"));
}

/** Why an xv6 will not do, if it is for another CPU. */
export function foreignnessOf(outline: Outline, folder: string): string | undefined {
  const shows = (sign: Sign): boolean => makefileShows(outline, folder, sign);
  if (outline.has(`${folder}kernel/riscv.h`) || shows("riscV"))
    return "is xv6 for RISC-V; only x86 xv6 is supported";
  return shows("x64") && !shows("i386") && shows("images")
    ? "is a 64-bit xv6; only 32-bit x86 xv6 is supported"
    : undefined;
}

/** Whether a folder is the top of an xv6, for any CPU: its sources, or only its images. */
export function isTop(outline: Outline, folder: string): boolean {
  return (
    makefileShows(outline, folder, "images") ||
    hasImages(outline, folder) ||
    foreignnessOf(outline, folder) !== undefined
  );
}

/** The outermost trees. */
export function findTrees(outline: Outline): string[] {
  const tops = [...outline.keys()].map((path) =>
    foldersAbove(path)
      .slice(0, MAX_DEPTH + 1)
      .find((folder) => isTop(outline, folder)),
  );
  return [...new Set(tops)].filter((top) => top !== undefined).sort();
}

/** `isTop` for a folder on the disk. */
export function isTree(dir: string): boolean {
  const outline: Outline = new Map();
  for (const name of [...MAKEFILES, ...MARKS]) {
    const path = join(dir, name);
    try {
      if (!statSync(path).isFile()) continue;
      const end = MARKS.includes(name) ? 0 : LANDMARK_BYTES;
      outline.set(name, signsIn(name, Buffer.concat([...chunksOfFile(path, 0, end)])));
    } catch {
      // It is not there, or not ours to read.
    }
  }
  return isTop(outline, "");
}
