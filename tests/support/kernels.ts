// The bundled kernel in either shape, with a seeded bug, patches or edits.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sourcePaths } from "../../dist/tree/bundle-sources.js";
import { bugPatchPath, bundledTreeDir, loadBundled } from "../../dist/tree/bundled.js";
import { readFiles, writeFiles } from "../../dist/tree/files.js";
import { openTree } from "../../dist/tree/index.js";

export const SHAPES = ["default", "classic"] as const;
export type Shape = (typeof SHAPES)[number];

/** Replaces the first `from` in a file, which must have one. */
export type Edit = [file: string, from: string, to: string];

/** Made in this order. */
export interface Changes {
  shape?: Shape;
  bug?: string;
  /** The paths of patches for `patch -p1`. */
  patches?: string[];
  /** The text of files to add, by path in the tree. Those in `kernel/` are linked in. */
  files?: Record<string, string>;
  edits?: Edit[];
}

/** These are half of a build. */
const UNUSED_PROGRAMS = "grep ln mkdir rm selftest syscall_bench wc"
  .split(" ")
  .map((name): Edit => ["Makefile", `\tuser/_${name} \\\n`, ""]);

const LONG_AGO = new Date("2001-01-01");

const original = (path: string) => readFileSync(join(bundledTreeDir(), path));
/** The rest of the suite would double the time of a build. */
const UNWANTED = /^bugs\/|^tests\/(?!test_(clone|exit|growproc|lock|malloc)\.c)\w+\.c/;
const sources = () => sourcePaths(bundledTreeDir()).filter((path) => !UNWANTED.test(path));

async function inFolder<T>(use: (dir: string) => T | Promise<T>) {
  const dir = mkdtempSync(join(tmpdir(), "xv6-kernel-"));
  try {
    return await use(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function applyPatch(dir: string, path: string) {
  execFileSync("patch", ["-p1", "--force", "--no-backup-if-mismatch"], {
    cwd: dir,
    input: readFileSync(path),
  });
}

function applyEdit(dir: string, [file, from, to]: Edit) {
  const text = readFileSync(join(dir, file), "utf8");
  if (!text.includes(from)) throw new Error(`${file} has no ${JSON.stringify(from)}`);
  const edited = text.replace(from, () => to);
  writeFileSync(join(dir, file), edited);
}

/** Writes the changed sources into a folder, where a plain `make` builds them in their shape. */
export function writeKernel(dir: string, changes: Changes = {}) {
  const { shape = "default", bug, patches = [], files = {}, edits = [] } = changes;
  for (const path of sources()) writeFiles(dir, [[path, original(path)]]);
  applyEdit(dir, ["Makefile", "SHAPE = default", `SHAPE = ${shape}`]);
  for (const path of bug ? [bugPatchPath(bug), ...patches] : patches) applyPatch(dir, path);
  writeFiles(dir, Object.entries(files));
  for (const edit of edits) applyEdit(dir, edit);

  // A fault planted in the file that is left out would make a test of nothing.
  const locks = ["kernel/spinlock.c", "kernel/classic/spinlock.c"];
  const [built, leftOut] = shape === "classic" ? locks.toReversed() : locks;
  const isChanged = (path: string) => !original(path).equals(readFileSync(join(dir, path)));
  if (isChanged(leftOut) && !isChanged(built))
    throw new Error(`the ${shape} shape builds ${built}, not ${leftOut}`);
}

/** The changed kernel, built like anyone's tree: use its `system`, or `withProgram`. Needs gcc and make. */
export function changedKernel(changes: Changes = {}) {
  const edits = [...(changes.edits ?? []), ...UNUSED_PROGRAMS];
  return inFolder((dir) => (writeKernel(dir, { ...changes, edits }), openTree(dir)));
}

const make = (dir: string, ...args: string[]) => execFileSync("make", ["--silent", ...args], { cwd: dir });

const sharedBuilds = new Map<string, Promise<Map<string, Buffer>>>();

/** The files of an unchanged tree after `make`, which is run once for each shape and targets. */
function sharedBuild(shape: Shape, ...targets: string[]) {
  const key = [shape, ...targets].join(" ");
  const build = (dir: string) => (writeKernel(dir, { shape }), make(dir, ...targets), readFiles(dir));
  if (!sharedBuilds.has(key)) sharedBuilds.set(key, inFolder(build));
  return sharedBuilds.get(key)!;
}

/** Writes the changed sources among the products of a build, dated so that `make` redoes only what they touch. */
function writeOver(dir: string, built: Map<string, Buffer>, changes: Changes) {
  writeKernel(dir, changes);
  const written = readFiles(dir);
  const products = [...built].filter(([path]) => !written.has(path));
  writeFiles(dir, products);
  for (const [path, content] of built)
    if (written.get(path)?.equals(content) ?? true) utimesSync(join(dir, path), LONG_AGO, LONG_AGO);
}

/**
 * As `loadBundled`, in a shape. Quicker than `changedKernel`: the shapes have the same programs, so
 * only the classic kernel is compiled, and for each bug only what its patch touches.
 */
export async function loadShape(shape: Shape, bug?: string) {
  const prebuilt = loadBundled(bug);
  if (shape === "default") return prebuilt;
  const built = await sharedBuild(shape, "xv6.img");
  return inFolder((dir) => {
    writeOver(dir, built, { shape, bug });
    make(dir, "xv6.img");
    const [bootDisk, kernel] = ["xv6.img", "kernel/kernel"].map((path) => readFileSync(join(dir, path)));
    return { ...prebuilt, name: `${prebuilt.name}, in the classic shape`, bootDisk, kernel };
  });
}

/**
 * The changed kernel with only init, the shell and one program on its disk: a test of the suite, or `source` under
 * that name. Compiles only the program and what the changes touch, which must not include the Makefile.
 */
export async function kernelWithProgram(changes: Changes, name: string, source?: string) {
  const essentials = ["user/_init", "user/_sh"];
  const built = new Map([
    ...(await sharedBuild("default", "mkfs", ...essentials)),
    ...(await sharedBuild(changes.shape ?? "default", "xv6.img")),
  ]);
  const path = `tests/${name}.c`;
  const files = { ...changes.files, [path]: source ?? original(path).toString() };
  const programs = [...essentials, `tests/_${name}`];
  return inFolder((dir) => {
    writeOver(dir, built, { ...changes, files });
    make(dir, `UPROGS=${programs.join(" ")}`);
    const read = (file: string) => readFileSync(join(dir, file));
    const texts = [...readFiles(dir, (file) => /\.[chS]$/.test(file))];
    return {
      name: "the bundled kernel, changed",
      bootDisk: read("xv6.img"),
      fileDisk: read("fs.img"),
      kernel: read("kernel/kernel"),
      programs: Object.fromEntries(programs.map((file) => [file.split("/_")[1], read(file)])),
      sources: Object.fromEntries(texts.map(([file, text]) => [file, text.toString()])),
    };
  });
}
