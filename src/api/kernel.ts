// The kernel that a command works on: the bundled one, or a user's tree.
import { UserError } from "../errors.ts";
import type { System } from "../system.ts";
import { loadBundled, VARIANTS, withBundledTest } from "../tree/bundled.ts";
import type { CompileOptions } from "../tree/compile-options.ts";
import { isTree } from "../tree/discover.ts";
import type { Skip, SystemWithProgram, ThreadApi, Tree, TreeOptions } from "../tree/index.ts";
import type { Submission } from "../tree/submission/read.ts";
import { requireOneOf } from "./settings.ts";

const NO_SANDBOX =
  "warning: bubblewrap does not work here, so each Makefile runs with your rights and can read the other submissions. " +
  "Install bubblewrap, or use a throwaway machine; --no-sandbox leaves out this warning.";

export interface KernelOptions {
  /** An xv6 source tree: a folder, an archive or a patch. Default: the current folder if it is one, else the bundled kernel. */
  kernel?: string;
  /** The xv6 that the course gave out. Changed files and patches are laid over it. */
  base?: string;
  /** The bundled kernel with this seeded bug. */
  bug?: string;
  /** The bundled kernel in another design: `cow`. */
  variant?: string;
  /** False uses the tree's kernel, images and objects as they are. */
  build?: boolean;
  /** A header that defines the tests' thread functions, in place of recognition. */
  adapter?: string;
  /** A shell command put in front of every command of a build. */
  buildWrapper?: string;
  /** The limit on one build, in seconds. */
  buildTimeout?: number;
  /** Whether builds run under bubblewrap, where that works. Default: for an archive, a patch or more than one tree. */
  sandbox?: boolean;
  /** Told if that was wanted and cannot be had. */
  onWarning?: OnNote;
  signal?: AbortSignal;
}

/** Told of what is worth a remark on the way. */
export type OnNote = (text: string) => void;

export interface Kernel {
  isBundled: boolean;
  system: System;
  workarounds: string[];
  /** Changes whenever what is built from it could. */
  stamp(): string;
  threadApi(): Pick<ThreadApi, "kind" | "lines">;
  withProgram(path: string, options?: CompileOptions): Promise<SystemWithProgram>;
  withSuiteTest(name: string): Promise<SystemWithProgram | Skip>;
}

/** The bug or the variant of the bundled kernel that the options name. */
export function chosenChange({ bug, variant }: KernelOptions): string | undefined {
  requireOneOf("variant", variant, VARIANTS);
  if (bug !== undefined && variant !== undefined)
    throw new UserError("--bug brings the variant that it is seeded in, so it cannot go with --variant");
  if (bug !== undefined && VARIANTS.includes(bug))
    throw new UserError(`${bug} is no bug: use --variant ${bug}`);
  return bug ?? variant;
}

/** The folder that the options name or imply. Undefined means the bundled kernel. */
export function chosenFolder(options: KernelOptions): string | undefined {
  const { kernel, base } = options;
  const bug = chosenChange(options);
  if (kernel !== undefined && bug !== undefined)
    throw new UserError(
      `--${options.bug === undefined ? "variant" : "bug"} picks a variant of the bundled kernel, so it cannot go with a tree`,
    );
  if (kernel === "") throw new UserError("--kernel needs the name of a folder");
  return kernel ?? (bug === undefined && (base !== undefined || isTree(".")) ? process.cwd() : undefined);
}

function treeOptions(options: KernelOptions): TreeOptions {
  const { build, adapter, buildWrapper, buildTimeout, sandbox, signal } = options;
  return { build, adapter, wrapper: buildWrapper, timeoutSeconds: buildTimeout, sandbox, signal };
}

export async function openKernel(options: KernelOptions, onNote?: OnNote): Promise<Kernel> {
  const folder = chosenFolder(options);
  if (folder !== undefined) {
    const { readSubmission } = await import("../tree/submission/read.ts");
    return openSubmission(await readSubmission(folder, options), options, onNote);
  }
  if (options.adapter === undefined) return bundledKernel(options);
  return { ...kernelOf(await buildBundled(options), onNote), isBundled: true };
}

/** Builds what `readSubmission` gave. `hidden` are the paths that a sandbox must not show, wherever they lie. */
export async function openSubmission(
  submission: Submission,
  options: KernelOptions & { hidden?: string[] },
  onNote?: OnNote,
): Promise<Kernel> {
  const { canSandbox, treeOf } = await import("../tree/index.ts");
  const { sandbox = submission.isArchive, buildWrapper, hidden } = options;
  if (sandbox && buildWrapper === undefined && !canSandbox()) options.onWarning?.(NO_SANDBOX);
  return kernelOf(await treeOf(submission, { ...treeOptions(options), sandbox, hidden }), onNote);
}

/** The `--base` itself. Undefined if it does not build, as a skeleton need not. */
export async function openBase({ base, ...options }: KernelOptions): Promise<Kernel | undefined> {
  const { BuildError, BuildLimitError } = await import("../tree/index.ts");
  try {
    return await openKernel({ ...options, kernel: base, build: true });
  } catch (error) {
    if (error instanceof BuildError && !(error instanceof BuildLimitError)) return undefined;
    throw error;
  }
}

function kernelOf(tree: Tree, onNote?: OnNote): Kernel {
  if (tree.workarounds.length > 0) onNote?.(`worked around: ${tree.workarounds.join(", ")}`);
  return {
    isBundled: false,
    system: tree.system,
    workarounds: tree.workarounds,
    stamp: () => tree.stamp,
    threadApi: () => tree.threadApi(),
    withProgram: (path, compiling) => tree.withProgram(path, compiling),
    withSuiteTest: (name) => tree.withSuiteTest(name),
  };
}

async function buildBundled(options: KernelOptions): Promise<Tree> {
  const { openBundledTree } = await import("../tree/index.ts");
  return openBundledTree(chosenChange(options), treeOptions(options));
}

/** It is prebuilt with the suites on its disks, so only a program of the user's needs a compiler. */
function bundledKernel(options: KernelOptions): Kernel {
  const system = loadBundled(chosenChange(options));
  return {
    isBundled: true,
    system,
    workarounds: [],
    stamp: () => JSON.stringify(system.sources),
    threadApi: () => ({ kind: "recognised", lines: [] }),
    withProgram: async (path, compiling) => (await buildBundled(options)).withProgram(path, compiling),
    withSuiteTest: async (name) => ({
      system: withBundledTest(system, chosenChange(options), name),
      name,
      leftOut: [],
    }),
  };
}
