import { posix } from "node:path";
import { UserError } from "../errors.ts";
import type { System } from "../system.ts";
import { learnRecipesAsBuilt, takeAsBuilt } from "./as-built.ts";
import { BuildError } from "./build-error.ts";
import { build, type Build } from "./build.ts";
import { cached, fromSparse, hashOf } from "./cache.ts";
import type { CompileOptions } from "./compile-options.ts";
import { type Files, stemOf } from "./files.ts";
import type { Recipes } from "./recipes.ts";
import type { Inputs } from "./prepare.ts";
import { addProgram, shownFolder } from "./program.ts";
import { type Program, readProgram, readText } from "./read-program.ts";
import { sandboxStamp } from "./sandbox.ts";
import { readSubmission, type Submission, type SubmissionOptions } from "./submission/read.ts";
import { suiteTestPath, suiteTests } from "./suite.ts";
import type { ThreadApi } from "./threads/api.ts";
import { includesOf } from "./threads/c-file.ts";
import { type Skip, unmetNeed } from "./threads/features.ts";
import { describeAdapter, needsOf, usesAdapter, writeHeader } from "./threads/header.ts";
import { recognise } from "./threads/recognise.ts";
import { readUserSpace, resolveInclude, type UserSpace } from "./threads/user-space.ts";
import { toolchainStamp } from "./toolchain.ts";
import { inWorkspace, type RunOptions } from "./workspace.ts";

export interface TreeOptions extends RunOptions, SubmissionOptions {
  /** The path of a header that defines the tests' thread functions, in place of recognition. */
  adapter?: string;
}

/** A system with one more program on its disk. */
export interface SystemWithProgram {
  system: System;
  /** What to type at the shell. */
  name: string;
  /** The files that had to make room for it. */
  leftOut: string[];
}

/** Builds the xv6 in a folder, an archive or a patch, which stays as it is. */
export async function openTree(path: string, options: TreeOptions = {}): Promise<Tree> {
  return treeOf(await readSubmission(path, options), options);
}

export async function treeOf(submission: Submission, options: TreeOptions): Promise<Tree> {
  const { name, files, isBuilt } = submission;
  if (!isBuilt) return openInputs(name, submission, options);
  return new Tree(name, takeAsBuilt(name, files), () => keyOf("as built", files, options), options, files);
}

export async function openInputs(name: string, inputs: Inputs, options: TreeOptions): Promise<Tree> {
  const key = keyOf("build", inputs.files, options);
  const built = await cached(key, () => inWorkspace(options, (space) => build(space, name, inputs.files)));
  built.workarounds.push(...inputs.workarounds);
  return new Tree(name, built, () => key, options);
}

function keyOf(kind: string, files: Files, options: RunOptions): string {
  return hashOf([kind, toolchainStamp(), sandboxStamp(options), ...[...files].flat()]);
}

export class Tree {
  readonly system: System;
  /** A few words on each thing that kept the tree from building as it is. */
  readonly workarounds: string[];
  readonly #build: Build;
  readonly #key: () => string;
  readonly #options: TreeOptions;
  /** All the files of a tree that was not built here. */
  readonly #asBuilt: Files | undefined;
  readonly #adapter: string | undefined;
  #userSpace: UserSpace | undefined;
  #api: ThreadApi | undefined;

  constructor(name: string, built: Build, key: () => string, options: TreeOptions, asBuilt?: Files) {
    const { bootDisk, kernel, programs, sources } = built;
    this.system = { name, bootDisk, fileDisk: fromSparse(built.fileDisk), kernel, programs, sources };
    this.workarounds = built.workarounds;
    this.#build = built;
    this.#key = key;
    this.#options = options;
    this.#asBuilt = asBuilt;
    if (options.adapter !== undefined) {
      this.#adapter = readText(options.adapter);
      this.#api = describeAdapter(options.adapter, this.#adapter);
    }
  }

  /** Changes whenever the tree's files, the compiler or the adapter do. */
  get stamp(): string {
    return hashOf([this.#key(), this.#adapter ?? ""]);
  }

  threadApi(): ThreadApi {
    return (this.#api ??= recognise(this.#readUserSpace()));
  }

  /** Compiles a C file and adds it to the disk, in place of any program of the same name. */
  async withProgram(path: string, options: CompileOptions = {}): Promise<SystemWithProgram> {
    const { sources } = this.system;
    const folder = this.#userFolder();
    const program = readProgram(path, sources, folder, options);
    const namesakes = [".", ...program.includeFolders].map((each) => posix.join(each, "threads.h"));
    const own = Object.fromEntries(
      Object.entries(program.files).filter(([name]) => !namesakes.includes(name)),
    );
    const text = Object.values(own).join("\n");
    // A tree or a program may have a threads.h of its own, which has nothing to do with ours.
    const hasOther =
      namesakes.some((name) => name in program.files) ||
      resolveInclude(Object.keys(sources), "threads.h", folder);
    if (includesOf(text).includes("threads.h") && (usesAdapter(text) || !hasOther)) {
      const api = this.threadApi();
      const reason = unmetNeed(api, needsOf(text))?.skipped;
      if (reason) {
        const help = api.kind === "unknown" ? api.lines : [];
        throw new UserError([`${path} includes threads.h, but ${reason}`, ...help].join("\n"));
      }
      program.files = { ...own, "threads.h": writeHeader(this.#readUserSpace(), api, this.#adapter, text) };
    }
    return this.#add(program, path);
  }

  /** As `withProgram` for one of `suiteTests()`, unless the tree lacks what it tests. */
  async withSuiteTest(name: string): Promise<SystemWithProgram | Skip> {
    const test = suiteTests().find((candidate) => candidate.name === name);
    if (!test) throw new UserError(`the suite has no test named ${name}`);
    const path = suiteTestPath(name);
    if (test.suite === "threads") return unmetNeed(this.threadApi(), test.needs) ?? this.withProgram(path);
    return this.#add(
      { ...readProgram(path, this.system.sources, this.#userFolder()), needsRoom: true },
      path,
    );
  }

  async #add(program: Program, label: string): Promise<SystemWithProgram> {
    const { system } = this;
    const key = hashOf([this.#key(), JSON.stringify(program)]);
    const { elf, fileDisk, leftOut, written } = await cached(key, async () => {
      const recipes = await this.#recipes();
      return inWorkspace(this.#options, (space) =>
        addProgram(space, recipes, system.sources, program, label),
      );
    });
    const folder = shownFolder(program, system.sources);
    const sources = Object.entries({ ...program.files, ...written }).map(([path, text]) => [
      posix.join(folder, path),
      text,
    ]);
    const kept = Object.entries(system.programs).filter(([name]) => !leftOut.includes(name));
    return {
      name: program.name,
      leftOut,
      system: {
        ...system,
        fileDisk: fromSparse(fileDisk),
        programs: { ...Object.fromEntries(kept), [program.name]: elf },
        sources: { ...system.sources, ...Object.fromEntries(sources) },
      },
    };
  }

  async #recipes(): Promise<Recipes> {
    const files = this.#asBuilt;
    const programs = Object.keys(this.system.programs);
    const recipes = files
      ? await cached(this.#key(), () =>
          inWorkspace(this.#options, (space) =>
            learnRecipesAsBuilt(space, this.system.name, files, programs),
          ),
        )
      : this.#build.recipes;
    if (recipes) return recipes;
    throw new BuildError(
      `cannot add a program to ${this.system.name}: its Makefile does not compile one with gcc and give it to a mkfs built from C`,
    );
  }

  #userFolder(): string {
    const model = this.#build.recipes?.program.source;
    return posix.dirname(model ?? resolveInclude(Object.keys(this.system.sources), "sh.c", "user") ?? ".");
  }

  #readUserSpace(): UserSpace {
    const { sources, programs } = this.system;
    // With no build to watch, the debug information of a program tells what it was linked with.
    const model = Buffer.from(programs.sh ?? []);
    const isLinked = (path: string): boolean =>
      /\.[cs]$/i.test(path) &&
      posix.dirname(path) === this.#userFolder() &&
      stemOf(path) !== "sh" &&
      (stemOf(path) === "usys" ||
        ["\0", "/"].some((before) => model.includes(`${before}${posix.basename(path)}\0`)));
    const linked = this.#build.recipes?.program.librarySources ?? Object.keys(sources).filter(isLinked);
    return (this.#userSpace ??= readUserSpace(sources, linked, this.#userFolder()));
  }
}
