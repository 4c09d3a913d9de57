// `--no-build`: a tree's kernel, images and objects as its owner left them.
import { utimesSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../errors.ts";
import { type Build, copyIn, make, productsOf, targetsFor } from "./build.ts";
import { stripPrograms } from "./disk.ts";
import { type Files, readFiles, stemOf } from "./files.ts";
import { type Recipes, learnDisk, learnRecipes } from "./recipes.ts";
import { prepare } from "./prepare.ts";
import { findImage, findKernel, isLoadedAstray } from "./products.ts";
import { readCalls } from "./shims.ts";
import type { Workspace } from "./workspace.ts";

/** Needs no compiler, and so has no recipes. */
export function takeAsBuilt(dir: string, files: Files): Build {
  const advice = "run make xv6.img fs.img there, or leave out --no-build";
  const [bootDisk, fileDisk] = ["xv6.img", "fs.img"].map((name) => {
    const image = files.get(findImage(files, name) ?? "");
    if (!image) throw new UserError(`${dir} has no ${name}: ${advice}`);
    if (image.length < 1024) throw new UserError(`${name} in ${dir} is cut short: delete it and ${advice}`);
    return image;
  });
  const kernel = findKernel(files, bootDisk);
  if (!kernel) throw new UserError(`${dir} has no 32-bit x86 ELF file named kernel: ${advice}`);
  // Contents tell this, where dates cannot: a clone or an archive gives every file a new one.
  if (!kernel.isOnDisk) {
    throw new UserError(`xv6.img in ${dir} is older than ${kernel.path}, or from another build: ${advice}`);
  }
  if (isLoadedAstray(kernel.elf)) {
    throw new UserError(
      `${kernel.path} in ${dir} would reset at boot, as its linker script is for older binutils: leave out --no-build`,
    );
  }
  return { ...productsOf(files, kernel, bootDisk, fileDisk), workarounds: [], recipes: undefined };
}

/**
 * Learns the tree's commands by having make compile two programs and mkfs again in a private copy.
 * All else counts as up to date, and the recipes gets the programs that were there before.
 */
export async function learnRecipesAsBuilt(
  space: Workspace,
  dir: string,
  files: Files,
  programs: string[],
): Promise<Recipes | undefined> {
  const prepared = prepare(files).files;
  for (const path of prepared.keys()) if (/\.d$|\.img$/.test(path)) prepared.delete(path);
  copyIn(space, prepared);
  const models = [...new Set(["echo", "cat", "init", "sh", ...programs])].filter((name) =>
    programs.includes(name),
  );
  const stems = ["mkfs", ...models.slice(0, 2)];
  const touched = [...files.keys()].filter((path) => path.endsWith(".c") && stems.includes(stemOf(path)));
  for (const path of touched) utimesSync(join(space.tree, path), new Date(), new Date());
  await make(space, dir, prepared, targetsFor(prepared, ["fs.img"]));

  const built = readFiles(space.tree);
  const calls = readCalls(space.records, space.tree);
  const disk = learnDisk(calls, built);
  if (!disk) return undefined;
  disk.contents = await stripPrograms(
    space,
    disk.contents.map(([path, content]) => [path, files.get(path) ?? content]),
  );
  return learnRecipes(calls, built, disk);
}
