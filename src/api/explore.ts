import { UserError } from "../errors.ts";
import type { Budget } from "../explore/budget.ts";
import type { RunResult } from "../report/result.ts";
import { checkCompileOptions, type CompileOptions } from "../tree/compile-options.ts";
import { examine, type Examination, type ExamineOptions } from "./examine.ts";
import { type KernelOptions, type OnNote, openKernel } from "./kernel.ts";
import { searchOptionsOf } from "./options.ts";
import { findTarget } from "./program.ts";

/** Some five seconds. */
const LOOK_PAST: Budget = { total: Infinity, afterFinding: 300_000_000 };

export interface ExploreOptions
  extends KernelOptions, CompileOptions, Omit<ExamineOptions, "budget" | "backstop"> {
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

/** The same, with the machine and the traces still at hand. */
export async function exploreInFull(options: ExploreOptions): Promise<Examination> {
  // A bad value is told before a build, not after.
  searchOptionsOf(options);
  checkCompileOptions(options);
  const schedule =
    options.schedule === undefined
      ? undefined
      : (await import("../trace/schedule/parse.ts")).loadSchedule(options.schedule);
  const program = options.program ?? schedule?.command;
  if (program === undefined) throw new UserError("name the program to run; `xv6-explore list` shows them");

  const kernel = await openKernel(options, options.onNote);
  const target = await findTarget(kernel, [program, ...(options.args ?? [])], options.onNote, options);
  // As in `check`: what a student's kernel always gets wrong must not hide the races behind it.
  const keepGoing = options.keepGoing ?? (target.test !== undefined && !kernel.isBundled && !schedule);
  const isExhaustive = (options.strategy ?? "exhaustive") === "exhaustive";
  const budget = isExhaustive && !options.keepGoing && !options.time ? LOOK_PAST : undefined;
  return examine(target, { ...options, keepGoing, budget, cpus: options.cpus ?? schedule?.cpus }, schedule);
}
