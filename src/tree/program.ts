// Adding one C file to a tree's disk, with the tree's own flags, library and mkfs.
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, extname, join, posix } from "node:path";
import { UserError } from "../errors.ts";
import { BuildError } from "./build-error.ts";
import { type SparseImage, toSparse } from "./cache.ts";
import { ESSENTIAL, makeDisk, stripPrograms } from "./disk.ts";
import { readOutput, staysInside, writeFiles } from "./files.ts";
import { type Kit, pathOf, type ProgramRecipe } from "./kit.ts";
import { isExecutable, MAX_NAME_LENGTH, nameOnDisk } from "./products.ts";
import type { Call } from "./shims.ts";
import { includesOf } from "./threads/c-file.ts";
import { resolveInclude } from "./threads/user-space.ts";
import type { Workspace } from "./workspace.ts";

/** A C file and the headers that come with it. */
export interface Program {
  /** Its name on the disk. */
  name: string;
  /** The file name of the C file, which is a key of `files`. */
  main: string;
  /** Text, by path from the C file's folder. */
  files: Record<string, string>;
}

export interface AddedProgram {
  elf: Uint8Array;
  fileDisk: SparseImage;
  /** The names of the files that had to make room. */
  leftOut: string[];
}

/** Where a program's files go in the workspace. */
const FOLDER = ".added";

export function readText(path: string): string {
  try {
    return readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new UserError(`cannot read ${path}: ${code === "ENOENT" ? "no such file" : message}`);
  }
}

/** A name that fits a directory entry, that the shell reads as one word, and that boot does not need. */
function diskName(path: string): string {
  const plain = basename(path, extname(path))
    .replace(/[^\w.-]+/g, "_")
    .replace(/^[_.-]+/, "");
  const name = plain.slice(0, MAX_NAME_LENGTH) || "program";
  return [...ESSENTIAL, "console", "cd"].includes(name) ? `${name}_test` : name;
}

/** Reads a C file and the headers beside it. Where the tree has a header of that name, the tree's is used. */
export function readProgram(path: string, sources: Record<string, string>, folder: string): Program {
  const main = basename(path);
  const files = { [main]: readText(path) };
  const treePaths = Object.keys(sources);
  for (const pending = [main]; pending.length > 0;) {
    const from = pending.pop()!;
    for (const include of includesOf(files[from])) {
      const name = posix.join(posix.dirname(from), include);
      const beside = join(dirname(path), name);
      if (name in files || !staysInside(name) || !existsSync(beside) || !statSync(beside).isFile()) continue;
      if (resolveInclude(treePaths, include, folder) && !isSuiteHeader(beside)) continue;
      files[name] = readText(beside);
      pending.push(name);
    }
  }
  return { name: diskName(path), main, files };
}

function isSuiteHeader(path: string): boolean {
  return existsSync(join(dirname(path), "threads.h")) && existsSync(join(dirname(path), "test_growproc.c"));
}

/** The folder in which a program's files appear among a tree's sources, without hiding any. */
export function shownFolder({ main, files }: Program, sources: Record<string, string>): string {
  const same = Object.keys(sources).find(
    (path) => posix.basename(path) === main && sources[path] === files[main],
  );
  const isFree = (folder: string): boolean =>
    Object.entries(files).every(([name, text]) => (sources[posix.join(folder, name)] ?? text) === text);
  return [posix.dirname(same ?? "."), "."].find(isFree) ?? "added";
}

/** One of the model program's commands, with our files in place of its own. */
function adapt(step: Call, recipe: ProgramRecipe, main: string, shown: string, headers: string[]): string[] {
  const local = (path: string): string => posix.relative(`/${step.folder}`, `/${path}`) || ".";
  const replacements = new Map([
    [recipe.source, `${FOLDER}/${main}`],
    [recipe.object, `${FOLDER}/program.o`],
    [recipe.output, `${FOLDER}/program.elf`],
  ]);
  const args = step.args
    .filter((arg, i) => !/^-M/.test(arg) && !/^-M[FTQ]$/.test(step.args[i - 1] ?? ""))
    .map((arg) => {
      const [, flag = "", path] = /^(--output=)?([^]*)$/.exec(arg)!;
      const replacement = replacements.get(pathOf(step, path));
      return replacement ? flag + local(replacement) : arg;
    });
  if (step.tool === "ld") return ["ld", ...args];
  if (!args.includes("-o")) args.push("-o", local(`${FOLDER}/program.o`));
  const folders = [recipe.source, ...headers].map((path) => local(posix.dirname(path)));
  const paths = [
    `-fdebug-prefix-map=${local(FOLDER)}=${local(shown)}`,
    `-fdebug-prefix-map=${local(FOLDER)}/..=${local(".")}`,
  ];
  return ["gcc", ...folders.flatMap((folder) => ["-iquote", folder]), ...args, ...paths];
}

export async function addProgram(
  space: Workspace,
  { program: recipe, disk }: Kit,
  sources: Record<string, string>,
  program: Program,
  label: string,
): Promise<AddedProgram> {
  const { name, main, files } = program;
  // xv6's headers have no guards, and both the adapter and the program include them.
  const guard = "threads.h" in files ? "\n#pragma once\n" : "";
  writeFiles(
    space.tree,
    Object.entries(sources).map(([path, text]) => [path, text + guard]),
  );
  writeFiles(space.tree, recipe.inputs);
  writeFiles(join(space.tree, FOLDER), Object.entries(files));

  const headers = ["types.h", "user.h", "fcntl.h"].flatMap(
    (header) => resolveInclude(Object.keys(sources), header, posix.dirname(recipe.source)) ?? [],
  );
  for (const step of recipe.steps) {
    const { ok, log } = await space.run(
      adapt(step, recipe, main, shownFolder(program, sources), headers),
      step.folder,
    );
    if (!ok)
      throw new BuildError(`${label} does not compile`, log.replace(/(\.\.\/)*\.added\/(\.\.\/)?/g, ""));
    if (/cannot find entry symbol/.test(log)) throw new BuildError(`${label} has no main function`);
  }

  const elf = readOutput(space.tree, `${FOLDER}/program.elf`);
  const [model] = disk.contents.find(([, content]) => isExecutable(content))!;
  const path = posix.join(posix.dirname(model), (posix.basename(model).startsWith("_") ? "_" : "") + name);
  const others = disk.contents.filter(([other]) => nameOnDisk(other) !== name);
  const contents = [...others, ...(await stripPrograms(space, [[path, elf]]))];
  const { image, leftOut } = await makeDisk(space, disk, contents, [name]);
  return { elf, fileDisk: toSparse(image), leftOut };
}
