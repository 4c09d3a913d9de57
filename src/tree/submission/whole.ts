// Telling a whole tree from changed files that include its Makefile.
import { posix } from "node:path";
import { isCode } from "../file-kinds.ts";

/** What every x86 xv6 has, and one assignment never changes all of. */
const PARTS = [
  /^boot\w*\.(s|asm)$/,
  /^swtch\.s$/,
  /^mkfs\./,
  /^types\.h$/,
  /^pipe\.c$/,
  /^ide\.c$/,
  /^sh\.c$/,
  /^(cat|echo|ls)\.c$/,
];

/** The files that nearly every change to the kernel touches. */
export const CORE_FILE = /(^|\/)(proc\.[ch]|syscall\.[ch]|sysproc\.c)$/i;

function codeNames(paths: Iterable<string>): string[] {
  return [...new Set([...paths].filter(isCode).map((path) => posix.basename(path).toLowerCase()))];
}

function missingParts(names: string[]): RegExp[] {
  return PARTS.filter((part) => !names.some((name) => part.test(name)));
}

/** With nothing to compare it with, a tree is taken as whole unless it clearly is not. Its build will tell. */
export function seemsWhole(paths: string[], makefileNamesMany: boolean): boolean {
  const isXv6 = makefileNamesMany || paths.some((path) => CORE_FILE.test(path) && path.endsWith(".c"));
  return !isXv6 || missingParts(codeNames(paths)).length < PARTS.length / 2;
}

/** A whole tree may be another version than the base, or have lost files, but it lacks at most one of the base's parts. */
export function isWholeBeside(paths: string[], basePaths: Iterable<string>): boolean {
  const [names, baseNames] = [codeNames(paths), codeNames(basePaths)];
  const [missing, missingInBase] = [missingParts(names), missingParts(baseNames)];
  if (missing.filter((part) => !missingInBase.includes(part)).length > 1) return false;
  const own = new Set(names);
  return missing.length < PARTS.length / 2 || baseNames.every((name) => own.has(name));
}
