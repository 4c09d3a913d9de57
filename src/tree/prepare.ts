// What is put right in the private copy before make first runs.
import { posix } from "node:path";
import { MAKEFILE, SAVED_RESULT } from "./file-kinds.ts";
import { type Files, readFiles } from "./files.ts";

/** Never an input of a build. Leaving these out also keeps the cache warm when the user runs make. */
const NEVER_INPUT = /\.(d|sym|img|gch)$|(^|\/)(bootblock|entryother|bootother|initcode|tags)$/;
/** ELF, Mach-O (thin and fat), and Windows programs. */
const BINARY_MAGIC = /^(7f454c46|c[ef]faedfe|cafebabe|4d5a9000)/;
/** A compiler or binutil with a folder, a target prefix or a version that only its author's machine has. */
const FOREIGN_TOOL =
  /(?<=^|[\s=@])(?:[/~][\w./+-]*\/)?(?:(?:i[3-6]86|x86_64)-[\w-]+-)?(gcc|clang|ld|objcopy|objdump|ar)(?:-?\d[\d.]*)?(?=\s|$)/gm;
const FOREIGN_PREFIX =
  /^((?:override +|export +)?\w+ *[:?]?=) *(?:\S*(?:i[3-6]86|x86_64)-[\w-]+-|(?<=(?:PREFIX|CROSS\w*) *[:?]?= *)[/~]\S*\/bin\/)[ \t]*$/gm;

export interface Inputs {
  files: Files;
  /** What had to be put right in reading them. The files no longer show it, so it is not cached with a build. */
  workarounds: string[];
}

/** Whether its name shows that a build makes this file, in a tree that `has` these others. */
export function isNamedAsProduct(path: string, has: (path: string) => boolean): boolean {
  const madeFrom = (...extensions: string[]): boolean =>
    extensions.some((extension) => has(path.replace(/\.\w+$/, extension)));
  // An object with no source was handed out with the assignment.
  if (path.endsWith(".o")) return madeFrom(".c", ".S", ".s", ".pl") || /bootblock/.test(path);
  if (path.endsWith(".S")) return madeFrom(".pl");
  return NEVER_INPUT.test(path) || SAVED_RESULT.test(path) || /(^|\/)_[^./]*$/.test(path);
}

/** Whether its first bytes show that a build made it. */
export function startsAsProduct(path: string, content: Buffer): boolean {
  if (path.endsWith(".asm")) return content.subarray(0, 200).includes("file format");
  return !path.endsWith(".o") && BINARY_MAGIC.test(content.toString("hex", 0, 4));
}

/** The files of a tree of our own, without those that a build makes. */
export function readInputs(dir: string): Inputs {
  const all = readFiles(dir);
  const files = [...all].filter(
    ([path, content]) =>
      !isNamedAsProduct(path, (other) => all.has(other)) && !startsAsProduct(path, content),
  );
  return { files: new Map(files), workarounds: [] };
}

/** All the makefiles of a tree, without their comments. */
export function recipesOf(files: Files): string {
  const makefiles = [...files].filter(([path]) => MAKEFILE.test(path));
  return makefiles.map(([, content]) => content.toString().replace(/#.*/g, "")).join("\n");
}

/** The files as the build should see them, and a few words on each kind of change. */
export function prepare(original: Files): { files: Files; workarounds: string[] } {
  const files = new Map(original);
  const workarounds = new Set<string>();
  const recipes = recipesOf(original);

  for (const [path, content] of original) {
    const isScript = content.toString("latin1", 0, 2) === "#!" || /\.(pl|sh|py)$/.test(path);
    if (!isScript && !MAKEFILE.test(path)) continue;
    // latin1 carries any encoding through unchanged.
    let text = content.toString("latin1");
    if (text.includes("\r\n")) {
      text = text.replaceAll("\r\n", "\n");
      if (!isScript || recipes.includes(posix.basename(path))) workarounds.add("Windows line ends");
    }
    if (!isScript) {
      // A line that asks the shell is probing for a tool, and will find ours.
      const plain = text
        .replace(/^(?!.*(\$\(shell|echo))[^#\n]*/gm, (line) => line.replace(FOREIGN_TOOL, "$1"))
        .replace(FOREIGN_PREFIX, "$1");
      if (plain !== text) workarounds.add("tool names from another machine");
      text = plain;
    }
    files.set(path, Buffer.from(text, "latin1"));
  }
  return { files, workarounds: [...workarounds] };
}
