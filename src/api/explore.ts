import { UserError } from "../errors.ts";
import type { SearchHooks } from "../explore/search.ts";
import type { RunResult } from "../report/result.ts";
import { checkCompileOptions, type CompileOptions } from "../tree/compile-options.ts";
import { Deadline } from "./deadline.ts";
import { type Examination, examine, type ExamineOptions } from "./examine.ts";
import { find } from "./find.ts";
import { type Findings, markInherited } from "./inherited.ts";
import { type KernelOptions, type OnNote, openBase, openKernel } from "./kernel.ts";
import { RUN_TIME, type Search, searchOfRun } from "./options.ts";
import { findTarget } from "./program.ts";
import { withSavedCode } from "./saved-code.ts";
import { type SearchSettings, validate } from "./settings.ts";

export interface ExploreOptions
  extends KernelOptions, CompileOptions, SearchSettings, SearchHooks, Pick<ExamineOptions, "races"> {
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
  const deadline = new Deadline(options.time);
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
  const words = [program, ...(options.args ?? [])];
  const target = await findTarget(kernel, words, options.onNote, options);
  const looksPast = target.test !== undefined && !kernel.isBundled && !schedule;
  const search = searchOfRun({ ...options, cpus: options.cpus ?? schedule?.cpus }, target.test, looksPast);
  deadline.keepShare(RUN_TIME.shareOfSearch);
  const examination = await withSavedCode(target.system, `run ${target.command}`, () =>
    examine(target, { ...search, time: deadline.left }, { ...options, schedule, deadline }),
  );
  const { result } = examination;
  if (options.base !== undefined && result.findings.length > 0) {
    const inBase = await findingsInBase(
      words,
      { ...search, time: Math.max(deadline.left, RUN_TIME.leastForReport) },
      result,
      options,
    );
    result.findings = markInherited({ findings: result.findings, sources: target.system.sources }, inBase);
  }
  return examination;
}

/** Undefined if the base cannot run the program. It is searched only as deep as the findings lie. */
async function findingsInBase(
  words: string[],
  search: Search,
  { findings }: RunResult,
  options: ExploreOptions,
): Promise<Findings | undefined> {
  const kernel = await openBase({ ...options, onWarning: undefined });
  if (!kernel) return undefined;
  const depth = Math.min(Math.max(...findings.map(({ preemptions }) => preemptions)), search.depth);
  try {
    const target = await findTarget(kernel, words, undefined, options);
    const { result } = await find(target, { ...search, depth, keepGoing: true }, { signal: options.signal });
    return { findings: result.findings, sources: target.system.sources };
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}
