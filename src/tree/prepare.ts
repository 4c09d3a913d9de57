// What is put right in the private copy before make first runs.
import { statSync } from "node:fs";
import { join, posix } from "node:path";
import { type Files, readFiles } from "./files.ts";

/** Never an input of a build. Leaving these out also keeps the cache warm when the user runs make. */
const NEVER_INPUT =
  /\.(d|sym|img|xv6trace|xv6check|gch)$|(^|\/)(bootblock|entryother|bootother|initcode|tags)$/;
/** ELF, Mach-O (thin and fat), and Windows programs. */
const BINARY_MAGIC = /^(7f454c46|c[ef]faedfe|cafebabe|4d5a9000)/;
const MAKEFILE = /(^|\/)(GNUm|m|M)akefile[^/]*$|\.mk$/;
/** A compiler or binutil with a folder, a target prefix or a version that only its author's machine has. */
const FOREIGN_TOOL =
  /(?<=^|[\s=@])(?:[/~][\w./+-]*\/)?(?:(?:i[3-6]86|x86_64)-[\w-]+-)?(gcc|ld|objcopy|objdump|ar)(?:-?\d[\d.]*)?(?=\s|$)/gm;
const FOREIGN_PREFIX = /^(\w+ *[:?]?=) *\S*(?:i[3-6]86|x86_64)-[\w-]+-[ \t]*$/gm;

export interface Inputs {
  files: Files;
  /** Whether the folder also held objects or programs from an earlier build. */
  hadProducts: boolean;
}

/** The files of a tree, without those that a build makes. */
export function readInputs(dir: string): Inputs {
  const all = readFiles(dir, (path) => !NEVER_INPUT.test(path));
  const isProduct = (path: string, content: Buffer): boolean => {
    const madeFrom = (...extensions: string[]): boolean =>
      extensions.some((extension) => all.has(path.replace(/\.\w+$/, extension)));
    // An object with no source was handed out with the assignment.
    if (path.endsWith(".o")) return madeFrom(".c", ".S", ".s", ".pl") || /bootblock/.test(path);
    if (path.endsWith(".S")) return madeFrom(".pl");
    if (path.endsWith(".asm")) return content.subarray(0, 200).includes("file format");
    return posix.basename(path).startsWith("_") && !path.includes(".")
      ? true
      : BINARY_MAGIC.test(content.toString("hex", 0, 4));
  };
  const files = new Map([...all].filter(([path, content]) => !isProduct(path, content)));
  return { files, hadProducts: [...all.keys()].some((path) => path.endsWith(".o") && !files.has(path)) };
}

/** The files as the build should see them, and a few words on each kind of change. */
export function prepare(dir: string, original: Files): { files: Files; workarounds: string[] } {
  const files = new Map(original);
  const workarounds = new Set<string>();
  const makefiles = [...original].filter(([path]) => MAKEFILE.test(path));
  const recipes = makefiles.map(([, content]) => content.toString().replace(/#.*/g, "")).join("\n");

  for (const [path, content] of original) {
    const isScript = content.toString("latin1", 0, 2) === "#!" || /\.(pl|sh|py)$/.test(path);
    if (!isScript && !MAKEFILE.test(path)) continue;
    // latin1 carries any encoding through unchanged.
    let text = content.toString("latin1");
    if (text.includes("\r\n")) {
      text = text.replaceAll("\r\n", "\n");
      if (!isScript || recipes.includes(posix.basename(path))) workarounds.add("Windows line ends");
    }
    if (isScript && path.endsWith(".pl") && recipes.includes(`./${path}`) && !mayRun(join(dir, path))) {
      workarounds.add("scripts without their run bit");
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

function mayRun(path: string): boolean {
  return ((statSync(path, { throwIfNoEntry: false })?.mode ?? 0o100) & 0o100) !== 0;
}
