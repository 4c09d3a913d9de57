// One search of one program, from power-on to its saved traces.
import { ruleNumbered } from "../assignment.ts";
import { leavesPassOpen } from "../detect/detector.ts";
import { SAYS_PASS } from "../detect/verdict-words.ts";
import type { Finding, FindingKind, Warning } from "../detect/finding.ts";
import { UserError } from "../errors.ts";
import { type Budget, UNLIMITED } from "../explore/budget.ts";
import { DEFAULT_DEPTH, type SearchOptions } from "../explore/options.ts";
import { search, type SearchHooks, type SearchResult } from "../explore/search.ts";
import { Session, type Setup } from "../explore/session.ts";
import type { Path } from "../explore/tally.ts";
import type { RunResult } from "../report/result.ts";
import { recordTrace } from "../trace/record.ts";
import { saveTrace } from "../trace/save.ts";
import type { Schedule } from "../trace/schedule/parse.ts";
import type { Timeline } from "../trace/timeline/timeline.ts";
import type { Trace } from "../trace/trace.ts";
import { explainingBoot } from "./boot-failure.ts";
import { dissentIn, mostSayPass } from "./dissent.ts";
import { cpusOf, DEFAULT_OUT, searchOptionsOf, type SearchSettings } from "./options.ts";
import { judgementFor, type Target } from "./program.ts";

const MOST_OUTCOME_TRACES = 20;
/** The suite's tests take a few million instructions, so a hang in one need not be waited for as long. */
const SUITE_LIMIT = 300_000_000;

export interface ExamineOptions extends SearchSettings, SearchHooks {
  /** Where traces go. Default: `traces`. */
  out?: string;
  /** List the data races that were seen. */
  races?: boolean;
  budget?: Budget;
  /** Saves no trace and works out no cause. */
  findingsOnly?: boolean;
  /** As `time`, except that the default schedule is run to its end, and that a sample which it stops is no pass. */
  backstop?: number;
}

export interface Examination {
  result: RunResult;
  session: Session;
  /** One for each finding, whether or not it could be saved. */
  traces: Trace[];
  /** Of the first. */
  timeline: Timeline | undefined;
}

export async function examine(
  { system, command, test }: Target,
  settings: ExamineOptions,
  schedule?: Schedule,
): Promise<Examination> {
  const isExhaustive = !schedule && (settings.strategy ?? "exhaustive") === "exhaustive";
  const depth = settings.depth ?? (isExhaustive ? (test?.depth ?? undefined) : undefined);
  const options = {
    ...searchOptionsOf({ ...settings, limit: settings.limit ?? (test && SUITE_LIMIT), depth }),
    budget: settings.budget ?? UNLIMITED,
  };
  const cpus = cpusOf(settings);
  const judgement = judgementFor(test, settings);
  const { session, searched } = await explainingBoot(settings.out, () =>
    searchAndCompare({ system, cpus, judgement }, command, options, settings, schedule),
  );
  const { depthCovered, schedules, completeRuns, instructions, found, outcomes, misfit } = searched;
  const strategy = schedule ? "schedule" : options.strategy;
  const [program] = command.split(/\s/);

  const warnings: Warning[] = [
    ...searched.warnings,
    ...blindSpotsOf(test, session),
    ...(misfit ? [{ kind: "schedule", message: misfit }] : []),
  ];
  const isUnchecked = found.length === 0 && warnings.some(({ kind }) => kind === "unchecked");
  const record = (path: Path, finding?: Finding): Trace =>
    recordTrace(session, command, path, finding, { strategy, seed: options.seed });
  const save = (trace: Trace): string | null => {
    try {
      return saveTrace(trace, settings.out ?? DEFAULT_OUT, `${program}-${trace.finding?.kind ?? "printed"}`);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (!warnings.some(({ kind }) => kind === "no-trace"))
        warnings.push({ kind: "no-trace", message: error.message });
      return null;
    }
  };
  const traces = (settings.findingsOnly ? [] : found).map((each) => record(each, each.finding));
  // A test's other outputs are its findings, and a lone output is the default schedule's.
  const savesOutcomes = !test && outcomes.length > 1 && (found.length === 0 || options.keepGoing);

  const result: RunResult = {
    verdict: isUnchecked ? "incomplete" : searched.verdict,
    depthCovered,
    schedules,
    completeRuns,
    instructions,
    work: searched.work,
    seconds: Math.round(searched.seconds * 1000) / 1000,
    outcomes: outcomes.map(({ text }) => text),
    outcomeTraces: outcomes.map(({ path }, i) =>
      path && savesOutcomes && i < MOST_OUTCOME_TRACES ? save(record(path)) : null,
    ),
    findings: found.map(({ finding, preemptions }, i) => ({
      ...finding,
      preemptions,
      trace: settings.findingsOnly ? null : save(traces[i]),
    })),
    warnings,
    stoppedBy: isUnchecked ? "unchecked" : (searched.shortfall ?? null),
    command,
    kernel: system.name,
    cpus,
    strategy,
    depth: options.depth ?? (strategy === "random" || schedule ? null : DEFAULT_DEPTH),
    concurrent: searched.isConcurrent,
    assumptions: assumptionsOf(session, options, searched, isExhaustive),
  };
  let timeline: Timeline | undefined;
  // The first finding goes last, so that its timeline is still good for telling its story.
  for (const [i, trace] of [...traces.entries()].reverse()) {
    const { causeIn, timelineOf } = await import("./causes.ts");
    timeline = timelineOf(trace, session);
    result.findings[i].cause = causeIn(timeline, warnings);
  }
  if (test?.hint && found.length > 0) result.hint = test.hint;
  const dissent = found.length === 0 && !test && settings.expect === undefined && dissentIn(outcomes);
  if (dissent) {
    const trace = (dissent.path && save(record(dissent.path))) ?? undefined;
    warnings.push({ kind: "missing-line", message: dissent.message, trace });
  }
  if (settings.races)
    result.races = (await import("./races.ts")).describeRaces(session.guest, program, searched.races);
  return { result, session, traces, timeline };
}

/** Some rules are broken in ways that only a detector sees, so their tests prove nothing while it is off. */
function blindSpotsOf(test: Target["test"], { monitor }: Session): Warning[] {
  return [...(ruleNumbered(test?.rule ?? null)?.owns ?? []), ...(test?.reliesOn ?? [])]
    .filter((kind) => monitor.undetectable.has(kind as FindingKind))
    .map((kind) => ({ kind: "unchecked", message: `this test needs the detector of ${kind}, which is off` }));
}

interface Attempt {
  session: Session;
  searched: SearchResult & { misfit?: string };
}

/** Searches, and does so again, demanding PASS, if only other schedules show that the program should print it. */
async function searchAndCompare(
  setup: Setup,
  command: string,
  options: SearchOptions,
  settings: ExamineOptions,
  schedule: Schedule | undefined,
): Promise<Attempt> {
  const attempt = async (given: Schedule | undefined, pass = setup.judgement.pass): Promise<Attempt> => {
    const session = new Session({ ...setup, judgement: { ...setup.judgement, pass } });
    const searched = given
      ? (await import("../trace/schedule/run.ts")).runSchedule(session, command, given, options)
      : await searchInTime(session, command, options, settings);
    return { session, searched };
  };
  const first = await attempt(schedule);
  const { found, outcomes } = first.searched;
  const lacksPass = outcomes.some(({ text }) => !SAYS_PASS.test(text));
  if (found.length > 0 || !lacksPass || !leavesPassOpen(first.session.setup.judgement)) return first;
  const others = schedule?.steps.length
    ? (await attempt({ ...schedule, steps: [] })).searched.outcomes
    : outcomes;
  if (!mostSayPass(others)) return first;
  const second = await attempt(schedule, "usual");
  return second.searched.found.length > 0 ? second : first;
}

async function searchInTime(
  session: Session,
  command: string,
  options: SearchOptions,
  { backstop = Infinity, signal, onProgress }: ExamineOptions,
): Promise<SearchResult> {
  const controller = new AbortController();
  const result = await search(session, command, options, {
    signal: signal ? AbortSignal.any([signal, controller.signal]) : controller.signal,
    onProgress(progress) {
      if (progress.schedules > 1 && progress.seconds > backstop) controller.abort();
      onProgress?.(progress);
    },
  });
  return controller.signal.aborted && result.shortfall === "interrupted"
    ? { ...result, shortfall: "time" }
    : result;
}

function assumptionsOf(
  { setup, guest }: Session,
  { preemptConsole, reduce }: SearchOptions,
  { usedQuantum }: SearchResult,
  isExhaustive: boolean,
): string[] {
  const ignored = [...new Set(setup.judgement.ignore)];
  const ofSchedules = [
    "memory is sequentially consistent",
    !preemptConsole && "no preemption falls inside a write to the console (--preempt-console)",
    guest.spinlock.isSound && "the spinlock, which was right in every interleaving on one lock, is so on all",
    isExhaustive && reduce && "two states with the same hash are the same state (--no-reduce)",
    usedQuantum && "it does not matter where the fairness quantum ends a long turn: one place was tried",
  ];
  const { trapsIn = [] } = setup.judgement;
  const ofJudgement = [
    ignored.length > 0 && `${ignored.join(" or ")} is no failure here`,
    trapsIn.length > 0 && `a user-trap in ${trapsIn.join(" or ")} is part of the test`,
  ];
  return [...ofSchedules, ...ofJudgement].filter((line) => line !== false);
}
