import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { UserError } from "../errors.ts";

const MAX_DEPTH = 6;
const MAKEFILES = ["GNUmakefile", "makefile", "Makefile"];

/** Folders that hold nothing a build needs: version control, editors' state, archivers' litter. */
export function isClutter(name: string): boolean {
  return name.startsWith(".") || name === "node_modules" || name === "__MACOSX";
}

function textOf(path: string): string {
  try {
    return statSync(path).isFile() ? readFileSync(path, "latin1") : "";
  } catch {
    return "";
  }
}

function makefileOf(dir: string): string {
  const text = MAKEFILES.map((name) => textOf(join(dir, name))).find(Boolean) ?? "";
  return text.replace(/#.*/g, "");
}

function isRiscV(dir: string): boolean {
  return existsSync(join(dir, "kernel", "riscv.h")) || /qemu-system-riscv/.test(makefileOf(dir));
}

/** Whether `dir` is the top of an xv6, for any CPU: its sources, or only its images. */
export function isTree(dir: string): boolean {
  const has = (name: string): boolean => existsSync(join(dir, name));
  return /\b(xv6|fs)\.img\b/.test(makefileOf(dir)) || (has("xv6.img") && has("fs.img")) || isRiscV(dir);
}

/** The outermost trees at or below `dir`. */
export function findTrees(dir: string, depth = MAX_DEPTH): string[] {
  if (isTree(dir)) return [dir];
  if (depth === 0) return [];
  try {
    return readdirSync(dir, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !isClutter(entry.name))
      .map((entry) => join(dir, entry.name))
      .sort()
      .flatMap((folder) => findTrees(folder, depth - 1));
  } catch {
    return [];
  }
}

function hasThreadCalls(dir: string): boolean {
  const numbers = [".", "include", "kernel"].map((folder) => textOf(join(dir, folder, "syscall.h")));
  return /SYS_\w*(clone|thread|join)/i.test(numbers.join());
}

function candidatesAmong(trees: string[]): string[] {
  const withThreads = trees.filter(hasThreadCalls);
  return withThreads.length > 0 ? withThreads : trees;
}

/** The tree at or inside `dir`. Of several it takes the one with threads, and otherwise asks. */
export function findTree(dir: string): string | undefined {
  const trees = candidatesAmong(findTrees(dir));
  if (trees.length <= 1) return trees[0];
  const names = trees.map((tree) => relative(dir, tree));
  const list = names.slice(0, 8).join(", ") + (names.length > 8 ? ", ..." : "");
  throw new UserError(
    `${dir} holds several xv6 trees (${list}): name one of them, or each of them to \`check\``,
  );
}

/** Which folder within `dir` is built, and which other trees are there. Paths have forward slashes. */
export function rootsIn(dir: string): { root: string | null; otherRoots: string[] } {
  const name = (tree: string): string => relative(dir, tree).replaceAll(sep, "/") || ".";
  const trees = findTrees(dir);
  const chosen = candidatesAmong(trees);
  if (chosen.length !== 1) return { root: null, otherRoots: trees.map(name) };
  return { root: name(chosen[0]), otherRoots: trees.filter((tree) => tree !== chosen[0]).map(name) };
}

/** As `findTree`, with an error that says why `dir` will not do. */
export function requireX86Tree(dir: string): string {
  if (!existsSync(dir)) throw new UserError(`${dir}: no such folder`);
  if (!statSync(dir).isDirectory()) {
    throw new UserError(`${dir} is a file: give the folder that holds xv6's Makefile`);
  }
  const tree = findTree(dir);
  if (tree === undefined) {
    throw new UserError(`${dir} is not an xv6 tree: no Makefile in or below it builds xv6.img and fs.img`);
  }
  if (isRiscV(tree)) throw new UserError(`${tree} is xv6 for RISC-V; only x86 xv6 is supported`);
  const makefile = makefileOf(tree);
  if (/-mcmodel=(kernel|large)|elf_x86_64/.test(makefile) && !/elf_i386/.test(makefile)) {
    throw new UserError(`${tree} is a 64-bit xv6; only 32-bit x86 xv6 is supported`);
  }
  return tree;
}
