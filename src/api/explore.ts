import { UserError } from "../errors.ts";
import type { RunResult } from "../report/result.ts";
import { checkCompileOptions, type CompileOptions } from "../tree/compile-options.ts";
import { type Examination, examine, type ExamineOptions } from "./examine.ts";
import { type KernelOptions, type OnNote, openKernel } from "./kernel.ts";
import { searchOfRun } from "./options.ts";
import { findTarget } from "./program.ts";
import { type SearchSettings, validate } from "./settings.ts";

export interface ExploreOptions
  extends KernelOptions, CompileOptions, SearchSettings, Omit<ExamineOptions, "schedule"> {
  /** A program on the disk, a test of the suite, or the path of a `.c` file. A schedule may name it instead. */
  program?: string;
  args?: string[];
  /** The path of a schedule file, to run in place of a search. */
  schedule?: string;
  /** Told what the build worked around, and which thread API was recognised. */
  onNote?: OnNote;
}

/** Searches the schedules of one program, as `xv6-explore run` does. Bad input is a `UserError`. */
export async function explore(options: ExploreOptions): Promise<RunResult> {
  return (await exploreInFull(options)).result;
}

/** The same, with the machine and the timeline still at hand. */
export async function exploreInFull(options: ExploreOptions): Promise<Examination> {
  // A bad value is told before a build, not after.
  validate(options);
  checkCompileOptions(options);
  const schedule =
    options.schedule === undefined
      ? undefined
      : (await import("../trace/schedule/parse.ts")).loadSchedule(options.schedule);
  const program = options.program ?? schedule?.command;
  if (program === undefined) throw new UserError("name the program to run; `xv6-explore list` shows them");

  const kernel = await openKernel(options, options.onNote);
  const target = await findTarget(kernel, [program, ...(options.args ?? [])], options.onNote, options);
  const looksPast = target.test !== undefined && !kernel.isBundled && !schedule;
  const search = searchOfRun({ ...options, cpus: options.cpus ?? schedule?.cpus }, target.test, looksPast);
  return examine(target, search, { ...options, schedule });
}
