// Adding one C file to a tree's disk, with the tree's own flags, library and mkfs.
import { posix } from "node:path";
import { type SparseImage, toSparse } from "./cache.ts";
import { compile, type Written } from "./compile.ts";
import { makeDisk, stripPrograms } from "./disk.ts";
import { writeFiles } from "./files.ts";
import type { Recipes } from "./recipes.ts";
import { isExecutable, nameOnDisk } from "./products.ts";
import type { Program } from "./read-program.ts";
import type { Workspace } from "./workspace.ts";

export interface AddedProgram {
  elf: Uint8Array;
  fileDisk: SparseImage;
  /** The names of the files that had to make room. */
  leftOut: string[];
  written: Written;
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

export async function addProgram(
  space: Workspace,
  { program: recipe, disk }: Recipes,
  sources: Record<string, string>,
  program: Program,
  label: string,
): Promise<AddedProgram> {
  const { name, files } = program;
  // xv6's headers have no guards, and both the adapter and the program include them.
  const guard = "threads.h" in files ? "\n#pragma once\n" : "";
  writeFiles(
    space.tree,
    Object.entries(sources).map(([path, text]) => [path, text + guard]),
  );
  writeFiles(space.tree, recipe.inputs);

  const shown = shownFolder(program, sources);
  const { elf, written } = await compile(space, { recipe, sources, program, shown, label });
  const [model] = disk.contents.find(([, content]) => isExecutable(content))!;
  const path = posix.join(posix.dirname(model), (posix.basename(model).startsWith("_") ? "_" : "") + name);
  const others = disk.contents.filter(([other]) => nameOnDisk(other) !== name);
  const contents = [...others, ...(await stripPrograms(space, [[path, elf]]))];
  const { image, leftOut } = await makeDisk(space, disk, contents, [name], program.needsRoom);
  return { elf, fileDisk: toSparse(image), leftOut, written };
}
