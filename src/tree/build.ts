// Building a tree with its own Makefile, in a private copy.
import { rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { resources } from "../resources.ts";
import { BuildError } from "./build-error.ts";
import { type SparseImage, toSparse } from "./cache.ts";
import { capacityOf, makeDisk, stripPrograms } from "./disk.ts";
import { type Files, readFiles, sourcesOf, writeFiles } from "./files.ts";
import { type Recipes, learnDisk, learnRecipes } from "./recipes.ts";
import { prepare } from "./prepare.ts";
import { findImage, findKernel, findPrograms, isLoadedAstray, type Kernel } from "./products.ts";
import { applyRemedy, mendLinkerScripts } from "./remedies.ts";
import { readCalls, wasNoted } from "./shims.ts";
import type { Workspace } from "./workspace.ts";

/** A built tree, as the cache holds it. */
export interface Build {
  bootDisk: Uint8Array;
  fileDisk: SparseImage;
  kernel: Uint8Array;
  programs: Record<string, Uint8Array>;
  sources: Record<string, string>;
  workarounds: string[];
  /** Missing if the Makefile's commands showed no way to add a program. */
  recipes: Recipes | undefined;
}

const MAX_REMEDIES = 12;
/** Earlier than any product, whatever the clocks of the machines that the files came from. */
const LONG_AGO = new Date("2001-01-01");

export function copyIn(space: Workspace, files: Files): void {
  writeFiles(space.tree, files);
  for (const path of files.keys()) utimesSync(join(space.tree, path), LONG_AGO, LONG_AGO);
}

/** The make targets for some images, which a Makefile may keep in a folder. */
export function targetsFor(files: Files, images: string[]): string[] {
  const makefile = ["GNUmakefile", "makefile", "Makefile"].map((name) => files.get(name) ?? "").join("\n");
  const expand = (text: string): string =>
    text.replace(
      /\$[({](\w+)[)}]/g,
      (_, name) => makefile.match(`(?:^|\n)${name}\\s*[:?]?=\\s*(\\S*)`)?.[1] ?? "",
    );
  const rules = [...makefile.matchAll(/^([^\s#=:][^#=:\n]*):(?!=)/gm)].flatMap((rule) =>
    expand(rule[1]).split(/\s+/),
  );
  return images.map((image) =>
    rules.includes(image) ? image : (rules.find((rule) => rule.endsWith(`/${image}`)) ?? image),
  );
}

/** Runs make until it succeeds or no remedy is left. Returns all it printed, and the remedies used. */
export async function make(
  space: Workspace,
  name: string,
  files: Files,
  args: string[],
): Promise<{ log: string; remedies: string[] }> {
  const command = ["make", "-s", "TOOLPREFIX=", "QEMU=true", ...args];
  const remedies: string[] = [];
  let log = "";
  for (let jobs = Math.min(Math.ceil(resources().cores), 8); ;) {
    const result = await space.run([...command, `-j${jobs}`]);
    log += result.log;
    if (result.ok) return { log, remedies };
    const remedy = remedies.length < MAX_REMEDIES && applyRemedy(result.log, space, files);
    if (remedy) remedies.push(remedy);
    // A Makefile may rely on the order of its prerequisites, and one job's errors are easier to read.
    else if (jobs > 1) jobs = 1;
    else throw new BuildError(`${name} does not build`, result.log);
  }
}

interface Products {
  files: Files;
  bootDisk: Buffer;
  kernel: Kernel;
}

function readProducts(space: Workspace, name: string, log: string): Products {
  const files = readFiles(space.tree);
  const bootDisk = files.get(findImage(files, "xv6.img") ?? "");
  if (!bootDisk) throw new BuildError(`make left no xv6.img in ${name}`, log);
  const kernel = findKernel(files, bootDisk);
  if (!kernel) throw new BuildError(`make left no 32-bit x86 kernel in ${name}`, log);
  if (bootDisk[510] !== 0x55 || bootDisk[511] !== 0xaa) {
    throw new BuildError(`the xv6.img of ${name} has no boot signature`, log);
  }
  return { files, bootDisk, kernel };
}

export async function build(space: Workspace, name: string, inputs: Files): Promise<Build> {
  const { files: prepared, workarounds } = prepare(inputs);
  copyIn(space, prepared);
  const targets = targetsFor(prepared, ["xv6.img", "fs.img"]);
  const { log, remedies } = await make(space, name, prepared, targets);
  let products = readProducts(space, name, log);
  if (isLoadedAstray(products.kernel.elf) && mendLinkerScripts(space, prepared)) {
    rmSync(join(space.tree, products.kernel.path));
    products = readProducts(space, name, (await make(space, name, prepared, targets)).log);
    remedies.push("a linker script for older binutils");
  }

  const noticed: [boolean, string][] = [
    [wasNoted(space.records, "werror") && /\[-W[\w+=-]+\]/.test(log), "warnings made fatal"],
    [
      /multiple common of|overriding (smaller )?common|common of .* overridden/.test(log),
      "variables defined in headers",
    ],
    [wasNoted(space.records, "host-32"), "a 32-bit host tool"],
    [wasNoted(space.records, "debug-info"), "no -g"],
  ];
  workarounds.push(...noticed.filter(([seen]) => seen).map(([, words]) => words), ...remedies);

  const { files, bootDisk, kernel } = products;
  const calls = readCalls(space.records, space.tree);
  const disk = learnDisk(calls, files);
  let fileDisk = wasNoted(space.records, "mkfs-failed")
    ? undefined
    : files.get(findImage(files, "fs.img") ?? "");
  if (disk) {
    disk.contents = await stripPrograms(space, disk.contents);
    if (!fileDisk || fileDisk.length > (await capacityOf(space, disk))) {
      const { image, leftOut } = await makeDisk(space, disk, disk.contents);
      const remedy = leftOut.length > 0 ? `left out ${leftOut.join(", ")}` : "stripped them";
      workarounds.push(`programs too large for the disk (${remedy})`);
      fileDisk = image;
    }
  }
  if (!fileDisk) throw new BuildError(`make left no fs.img in ${name}`, log);

  return {
    ...productsOf(files, kernel, bootDisk, fileDisk),
    workarounds,
    recipes: disk && learnRecipes(calls, files, disk),
  };
}

/** What a build takes from its files, whoever ran make. */
export function productsOf(
  files: Files,
  kernel: Kernel,
  bootDisk: Buffer,
  fileDisk: Buffer,
): Omit<Build, "workarounds" | "recipes"> {
  const sparse = toSparse(fileDisk);
  return {
    // A view would take the whole image with it to each worker.
    bootDisk: Buffer.from(toSparse(bootDisk).data),
    fileDisk: sparse,
    kernel: kernel.elf,
    programs: findPrograms(files, sparse.data),
    sources: sourcesOf(files),
  };
}
