// Compiling and linking one C file with the commands of a tree's model program.
import { join, posix } from "node:path";
import { HEADER_WITH_ASSERT, HEADER_WITHOUT_ASSERT, lacksAssert } from "./assert.ts";
import { BuildError } from "./build-error.ts";
import { readOutput, writeFiles } from "./files.ts";
import { explainHostIncludes, findHostIncludes, type HostInclude } from "./host-headers.ts";
import { findIncludes } from "./includes.ts";
import { pathOf, type ProgramRecipe } from "./recipes.ts";
import type { Program } from "./read-program.ts";
import type { Call } from "./shims.ts";
import { resolveInclude } from "./threads/user-space.ts";
import type { CommandResult, Workspace } from "./workspace.ts";

/** Where a program's files go in the workspace. */
const FOLDER = ".added";
/** The headers that we write, by path from there. */
const WRITTEN = "xv6-explore";
const ASSERT = `${WRITTEN}/assert.h`;
const DEFINES = `${WRITTEN}/defines.h`;

export interface Compilation {
  recipe: ProgramRecipe;
  sources: Record<string, string>;
  program: Program;
  /** The folder in which debug information puts the program's files. */
  shown: string;
  /** What errors call the program. */
  label: string;
}

/** Headers of ours, by path from the C file's folder. */
export type Written = Record<string, string>;

/** One of the model program's commands, with our files in place of its own. */
function adapt(step: Call, { recipe, sources, program, shown }: Compilation, written: Written): string[] {
  const local = (path: string): string => posix.relative(`/${step.folder}`, `/${path}`) || ".";
  const replacements = new Map([
    [recipe.source, `${FOLDER}/${program.main}`],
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

  const each = (flag: string, paths: string[]): string[] => paths.flatMap((path) => [flag, local(path)]);
  // With a slash at its end, the compiler's shim cannot take a folder for mkfs.
  const search = (flag: string, folders: string[]): string[] =>
    folders.flatMap((folder) => [flag, `${local(folder)}/`]);
  const added = (path: string): string => `${FOLDER}/${path}`;
  const headers = ["types.h", "user.h", "fcntl.h"].flatMap(
    (header) => resolveInclude(Object.keys(sources), header, posix.dirname(recipe.source)) ?? [],
  );
  const usual = [recipe.source, ...headers].map((path) => posix.dirname(path));
  const given = program.includeFolders.map(added);
  const hasAssert = written[ASSERT] === HEADER_WITH_ASSERT;
  return [
    "gcc",
    // A header from -I may include the threads.h that is written beside the C file.
    ...search("-iquote", given.length > 0 ? [...given, FOLDER] : []),
    ...each("-iquote", usual),
    ...search("-I", given),
    ...args,
    ...search("-I", [...program.treeFolders, ...(ASSERT in written ? [...usual, added(WRITTEN)] : [])]),
    ...each(
      "-include",
      [...(hasAssert ? [ASSERT] : []), ...(DEFINES in written ? [DEFINES] : [])].map(added),
    ),
    // For the file that a failed assert names. gcc puts "./" before a path from -include.
    ...(hasAssert ? ["", "./"].map((start) => `-ffile-prefix-map=${start}${local(FOLDER)}/=`) : []),
    `-fdebug-prefix-map=${local(FOLDER)}=${local(shown)}`,
    `-fdebug-prefix-map=${local(FOLDER)}/..=${local(".")}`,
  ];
}

async function attempt(space: Workspace, job: Compilation, written: Written): Promise<CommandResult> {
  writeFiles(join(space.tree, FOLDER), Object.entries({ ...job.program.files, ...written }));
  let outcome: CommandResult = { ok: true, log: "" };
  for (const step of job.recipe.steps) {
    outcome = await space.run(adapt(step, job, written), step.folder);
    if (!outcome.ok) break;
  }
  return outcome;
}

/** The preprocessor tells which lines count: one may be under an `#if`, or name a header of the tree's. */
async function hostIncludesInUse(
  space: Workspace,
  job: Compilation,
  written: Written,
): Promise<HostInclude[]> {
  const suspects = findHostIncludes(job.program.files, Object.keys(job.sources));
  if (suspects.length === 0) return [];
  const [step] = job.recipe.steps;
  const command = adapt(step, job, written).filter((arg, i, all) => arg !== "-o" && all[i - 1] !== "-o");
  const { log } = await space.run([...command, "-M", "-MG"], step.folder);
  // A header of the host's is listed by its full path, and one that is nowhere by its name.
  const listed = log
    .split(/\s+/)
    .filter((path) => posix.isAbsolute(path) || !(pathOf(step, path) in job.sources));
  return suspects.filter(({ name }) =>
    listed.some((path) => path === name || (posix.isAbsolute(path) && path.endsWith(`/${name}`))),
  );
}

/**
 * The program is tried as it is, and gets our `assert` only once the tools have missed one. So whatever
 * builds without it is untouched, and an `assert` of the program's or the tree's is kept, however it is defined.
 */
export async function compile(
  space: Workspace,
  job: Compilation,
): Promise<{ elf: Buffer; written: Written }> {
  const { program, label } = job;
  const written: Written = program.defines === "" ? {} : { [DEFINES]: program.defines };
  const includes = Object.values(program.files).flatMap(findIncludes);

  let outcome = await attempt(space, job, written);
  if (!outcome.ok && includes.some(({ name }) => name === "assert.h")) {
    written[ASSERT] = HEADER_WITHOUT_ASSERT;
    outcome = await attempt(space, job, written);
  }
  if (!outcome.ok && lacksAssert(outcome.log)) {
    written[ASSERT] = HEADER_WITH_ASSERT;
    outcome = await attempt(space, job, written);
  }

  if (!outcome.ok) {
    const fromHost = await hostIncludesInUse(space, job, written);
    if (fromHost.length > 0) throw new BuildError(explainHostIncludes(label, fromHost));
    throw new BuildError(
      `${label} does not compile`,
      outcome.log.replace(/(\.\.\/)*\.added\/(\.\.\/)?/g, ""),
    );
  }
  if (/cannot find entry symbol/.test(outcome.log)) throw new BuildError(`${label} has no main function`);
  return { elf: readOutput(space.tree, `${FOLDER}/program.elf`), written };
}
