// Learning from a build's recorded commands how its tree makes a program and a disk.
import { posix } from "node:path";
import { type Files, sourcesOf, staysInside, stemOf } from "./files.ts";
import { isExecutable, nameOnDisk, programName } from "./products.ts";
import { type Call, REAL_MKFS } from "./shims.ts";

/** Paths in recipes are from the tree's top. */
export interface ProgramRecipe {
  /** The commands that made one ordinary program of the tree, which serves as the model. */
  steps: Call[];
  source: string;
  object: string | undefined;
  output: string;
  /** The C and assembly files that every program is linked with. */
  librarySources: string[];
  /** The objects, archives and linker scripts that the steps read. */
  inputs: [string, Uint8Array][];
}

export interface DiskRecipe {
  call: Call;
  mkfs: Uint8Array;
  image: string;
  /** What goes on the disk. */
  contents: [string, Uint8Array][];
}

/** With its sources, all that it takes to add a program to a tree: no make, and no copy of its build. */
export interface Recipes {
  program: ProgramRecipe;
  disk: DiskRecipe;
}

export function pathOf(call: Call, arg: string): string {
  return posix.join(call.folder, arg).replace(/\/$/, "");
}

function sourceOf(call: Call): string | undefined {
  const source = call.args.find((arg) => /^[^-].*\.[cSs]$/.test(arg));
  return source && pathOf(call, source);
}

function outputOf(call: Call): string {
  const flag = call.args.findIndex((arg) => arg === "-o" || arg === "--output");
  const joined = call.args.find((arg) => arg.startsWith("--output="))?.slice("--output=".length);
  return pathOf(call, flag >= 0 ? call.args[flag + 1] : (joined ?? `${stemOf(sourceOf(call) ?? "a")}.o`));
}

export function learnDisk(calls: Call[], files: Files): DiskRecipe | undefined {
  const runs = calls.filter((call) => call.tool === "mkfs");
  const call = runs.find(({ args }) => args.some((arg) => /(^|\/)fs\.img/.test(arg))) ?? runs[0];
  const mkfs = call && files.get(pathOf(call, call.args[0]) + REAL_MKFS);
  const [image, ...inputs] = call?.args.slice(1).map((arg) => pathOf(call, arg)) ?? [];
  if (!mkfs || image === undefined || !staysInside(image)) return undefined;
  // The older mkfs takes a folder, and the newer a list of files.
  const contents = [...files].filter(([path]) =>
    inputs.some((input) => path === input || path.startsWith(`${input}/`)),
  );
  return { call, mkfs, image, contents };
}

export function learnRecipes(calls: Call[], files: Files, disk: DiskRecipe): Recipes | undefined {
  const compiles = new Map(
    calls.filter((call) => call.args.includes("-c")).map((call) => [outputOf(call), call]),
  );
  const names = disk.contents
    .filter(([, content]) => isExecutable(content))
    .map(([path]) => nameOnDisk(path));

  const models = calls.flatMap((link) => {
    const output = outputOf(link);
    if (link.tool === "mkfs" || link.args.includes("-c") || !names.includes(programName(output))) return [];
    const paths = link.args.map((arg) => pathOf(link, arg.replace(/^(-T|-Wl,-T,?|--script=)/, "")));
    const inputs = paths.filter((path) => path !== output && files.has(path));
    const own = inputs.find(
      (path) => /\.[co]$/.test(path) && nameOnDisk(stemOf(path)) === programName(output),
    );
    const compile = compiles.get(own ?? "");
    const source = compile ? sourceOf(compile) : own;
    if (!source?.endsWith(".c")) return [];
    const shared = inputs.filter((path) => path !== own);
    return [{ steps: compile ? [compile, link] : [link], source, object: compile && own, output, shared }];
  });

  // Some programs are linked in a way of their own, as forktest is. The commonest way is the rule.
  const popularity = (model: (typeof models)[number]): number =>
    models.filter((other) => other.shared.join() === model.shared.join()).length;
  const [model] = models.toSorted(
    (a, b) => popularity(b) - popularity(a) || b.shared.length - a.shared.length,
  );
  if (model === undefined) return undefined;

  const { shared, ...commands } = model;
  const sources = sourcesOf(files);
  const archives = [...files].filter(([path]) => path.endsWith(".a"));
  const members = [...compiles.keys()].filter((object) =>
    archives.some(([, archive]) => archive.includes(`${posix.basename(object)}/`)),
  );
  const librarySources = [...shared, ...members].flatMap((path) => {
    const compile = compiles.get(path);
    const stem = path.replace(/\.o$/, "");
    const candidates = compile ? [sourceOf(compile) ?? ""] : [path, `${stem}.c`, `${stem}.S`];
    return candidates.filter((candidate) => candidate in sources);
  });
  const inputs = [...shared.map((path): [string, Uint8Array] => [path, files.get(path)!]), ...archives];
  return { program: { ...commands, librarySources, inputs }, disk };
}
