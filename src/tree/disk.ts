// Making fs.img with a tree's own mkfs, since disk formats differ.
import { rmSync } from "node:fs";
import { join, posix } from "node:path";
import { BuildError } from "./build-error.ts";
import { readOutput, writeFiles } from "./files.ts";
import { type DiskRecipe, pathOf } from "./recipes.ts";
import { isExecutable, nameOnDisk } from "./products.ts";
import type { Workspace } from "./workspace.ts";

type Contents = DiskRecipe["contents"];

/** xv6 does not boot without these. */
export const ESSENTIAL = ["init", "sh"];
const STAGE = ".disk";
/** The suites write less than this, which is little enough for one file. */
const ROOM_BYTES = 60_000;

/** Takes symbols and debug information, most of their size, out of the programs among `contents`. */
export async function stripPrograms(space: Workspace, contents: Contents): Promise<Contents> {
  const programs = contents.filter(([, content]) => isExecutable(content));
  if (programs.length === 0) return contents;
  writeFiles(join(space.tree, STAGE), programs);
  const { ok, log } = await space.run(["strip", ...programs.map(([path]) => `./${path}`)], STAGE);
  if (!ok) throw new BuildError("the programs for the disk could not be stripped", log);
  return contents.map(([path, content]) => [
    path,
    isExecutable(content) ? readOutput(join(space.tree, STAGE), path) : content,
  ]);
}

async function runMkfs(
  space: Workspace,
  recipe: DiskRecipe,
  contents: Contents,
): Promise<{ image?: Buffer; log: string }> {
  const { call } = recipe;
  const stage = join(space.tree, STAGE);
  const isListed = (arg: string): boolean => recipe.contents.some(([path]) => path === pathOf(call, arg));
  const [tool, ...args] = call.args;
  const paths = new Set(contents.map(([path]) => path));
  const kept = args.filter((arg) => !isListed(arg) || paths.delete(pathOf(call, arg)));
  if (args.some(isListed))
    kept.push(...[...paths].map((path) => posix.relative(`/${call.folder}`, `/${path}`)));

  rmSync(stage, { recursive: true, force: true });
  writeFiles(stage, [...contents, [pathOf(call, tool), recipe.mkfs], [recipe.image, ""]]);
  const { ok, log } = await space.run([`./${tool}`, ...kept], posix.join(STAGE, call.folder));
  return { image: ok ? readOutput(stage, recipe.image) : undefined, log };
}

/** The size of the disk. A mkfs that runs out of room may say nothing, and write past it. */
export async function capacityOf(space: Workspace, recipe: DiskRecipe): Promise<number> {
  const [first] = recipe.contents;
  const { image, log } = await runMkfs(space, recipe, first ? [[first[0], Buffer.from("x")]] : []);
  if (image === undefined) throw new BuildError("the tree's mkfs fails", log);
  return image.length;
}

export interface Disk {
  image: Buffer;
  /** The names of the files that there was no room for. */
  leftOut: string[];
}

/** Makes a disk of `contents`, leaving out the largest until the rest fit, but none named in `keep`. */
export async function makeDisk(
  space: Workspace,
  recipe: DiskRecipe,
  contents: Contents,
  keep: string[] = [],
  needsRoom = false,
): Promise<Disk> {
  const capacity = await capacityOf(space, recipe);
  if (!needsRoom) return fitDisk(space, recipe, capacity, contents, keep);
  // Only the tree's mkfs knows what fits, so the room is held by a file, and the disk is then made without it.
  const filler = posix.join(posix.dirname(contents.at(-1)![0]), "room-to-spare");
  const filled: Contents = [...contents, [filler, Buffer.alloc(ROOM_BYTES, 1)]];
  const { leftOut } = await fitDisk(space, recipe, capacity, filled, [...keep, nameOnDisk(filler)]);
  const kept = contents.filter(([path]) => !leftOut.includes(nameOnDisk(path)));
  return { ...(await fitDisk(space, recipe, capacity, kept, keep)), leftOut };
}

async function fitDisk(
  space: Workspace,
  recipe: DiskRecipe,
  capacity: number,
  contents: Contents,
  keep: string[],
): Promise<Disk> {
  const spare = contents
    .filter(([path]) => ![...ESSENTIAL, ...keep].includes(nameOnDisk(path)))
    .sort(([, a], [, b]) => b.length - a.length);
  for (let count = 0; ; count++) {
    const leftOut = spare.slice(0, count);
    const { image, log } = await runMkfs(
      space,
      recipe,
      contents.filter((file) => !leftOut.includes(file)),
    );
    if (image && image.length <= capacity)
      return { image, leftOut: leftOut.map(([path]) => nameOnDisk(path)) };
    if (count === spare.length) {
      const names = [...keep, ...ESSENTIAL].join(", ");
      throw new BuildError(
        `the tree's mkfs cannot fit even ${names} alone; is one too large for a file?`,
        log,
      );
    }
  }
}
