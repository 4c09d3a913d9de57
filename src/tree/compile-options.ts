// -I and -D, for a C file of the user's.
import { statSync } from "node:fs";
import { UserError } from "../errors.ts";

export interface CompileOptions {
  /** Folders in which a `.c` file's headers are looked for, in order. */
  include?: string[];
  /** Macros for a `.c` file, each as `NAME` or `NAME=VALUE`. */
  define?: string[];
}

export function hasCompileOptions({ include = [], define = [] }: CompileOptions): boolean {
  return include.length + define.length > 0;
}

/** Throws a `UserError` that names the first bad value. */
export function checkCompileOptions({ include = [], define = [] }: CompileOptions): void {
  for (const [option, list] of Object.entries({ include, define })) {
    if (!Array.isArray(list) || list.some((item) => typeof item !== "string"))
      throw new UserError(`${option} must be an array of strings`);
  }
  include.forEach(requireFolder);
  define.forEach(parseDefine);
}

function requireFolder(path: string): void {
  let problem: string | undefined;
  try {
    if (!statSync(path).isDirectory()) problem = "it is a file; name the folder that holds it";
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    problem = code === "ENOENT" ? "no such folder" : message;
  }
  if (problem) throw new UserError(`-I ${JSON.stringify(path)}: ${problem}`);
}

function parseDefine(text: string): { name: string; value: string } {
  const [, name, value = "1"] = /^([^=]*)(?:=([^]*))?$/.exec(text)!;
  const given = `-D ${JSON.stringify(text)}`;
  if (!/^[A-Za-z_]\w*$/.test(name) || name === "defined")
    throw new UserError(`${given}: it takes NAME or NAME=VALUE, where NAME is a C identifier`);
  if (/[\r\n\0]|\\\s*$/.test(value))
    throw new UserError(`${given}: a value is one line, and does not end in a backslash`);
  return { name, value };
}

/** The macros go in a header, since a build wrapper may hand a command's words to a shell. */
export function headerOfDefines(defines: string[]): string {
  return defines
    .map(parseDefine)
    .map(({ name, value }) => `#undef ${name}\n#define ${name} ${value}\n`)
    .join("");
}
