/** `npm run prebuilt`: builds the bundled kernel and each seeded bug, and writes the bundle. */
import { execFileSync } from "node:child_process";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { type Build, labsOf, packBundle, PLAIN } from "../src/tree/bundle-format.ts";
import { hashSources, sourcePaths } from "../src/tree/bundle-sources.ts";
import { bundledBugs, bundledTreeDir, bundlePath, patchPathOf, VARIANTS } from "../src/tree/bundled.ts";

function run(tree: string, command: string, ...args: string[]): void {
  execFileSync(command, args, { cwd: tree, stdio: ["ignore", "inherit", "inherit"] });
}

const isOfLabs = (path: string): boolean => /^tests\/(?!_?test_|threads\.h|harness(_verdict)?\.h)/.test(path);

function build(variant: string, tree: string): Record<string, Build> {
  run(tree, "make", "--silent", `--jobs=${availableParallelism()}`);
  run(tree, "make", "--silent", `--jobs=${availableParallelism()}`, "labs.img");
  const read = (path: string): Buffer => readFileSync(join(tree, path));
  const programs = ["user", "tests"].flatMap((folder) =>
    readdirSync(join(tree, folder))
      .filter((file) => file.startsWith("_"))
      .sort()
      .map((file) => `${folder}/${file}`),
  );
  const sources = sourcePaths(tree).filter((path) => /\.[chS]$/.test(path));
  const withDisk = (image: string, belongs: (path: string) => boolean): Build => ({
    bootDisk: read("xv6.img"),
    fileDisk: read(image),
    kernel: read("kernel/kernel"),
    programs: Object.fromEntries(
      programs.filter(belongs).map((path) => [basename(path).slice(1), read(path)]),
    ),
    sources: Object.fromEntries(sources.filter(belongs).map((path) => [path, read(path).toString()])),
  });
  return {
    [variant]: withDisk("fs.img", (path) => !isOfLabs(path)),
    [labsOf(variant)]: withDisk("labs.img", isOfLabs),
  };
}

const scratch = mkdtempSync(join(tmpdir(), "xv6-prebuild-"));
try {
  const plain = join(scratch, "plain");
  for (const path of sourcePaths(bundledTreeDir())) {
    cpSync(join(bundledTreeDir(), path), join(plain, path));
  }
  const builds = build(PLAIN, plain);

  for (const name of [...VARIANTS, ...bundledBugs().map((bug) => bug.name)]) {
    // Starting from the built tree leaves make only what the patch touches.
    const tree = join(scratch, name);
    run(scratch, "cp", "-Rp", plain, tree);
    run(tree, "patch", "-p1", "--silent", "--fuzz=0", "--input", patchPathOf(name));
    Object.assign(builds, build(name, tree));
  }

  const packed = packBundle(hashSources(plain), builds);
  mkdirSync(dirname(bundlePath()), { recursive: true });
  writeFileSync(`${bundlePath()}.part`, packed);
  renameSync(`${bundlePath()}.part`, bundlePath());
  console.log(`${Object.keys(builds).length / 2} kernels in ${Math.round(packed.length / 1024)} KiB`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
