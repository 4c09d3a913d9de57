import type { Warning } from "../detect/finding.ts";
import { isSpent } from "./budget.ts";
import { Deepening } from "./deepening.ts";
import { breathing, Driver } from "./driver.ts";
import { DEFAULT_DEPTH, type SearchOptions } from "./options.ts";
import type { RacingAccess } from "./points.ts";
import { prepareInSteps } from "./prepare.ts";
import { sample } from "./sampling.ts";
import type { Session } from "./session.ts";
import { createShared, Shared } from "./shared.ts";
import type { Found, Path, Tally } from "./tally.ts";

const DEFAULT_SAMPLES = 10_000;

export interface Progress {
  /** The bound of the pass under way. Undefined when sampling. */
  depth: number | undefined;
  schedules: number;
  seconds: number;
  /** Distinct ones so far. */
  findings: number;
  /** Of the pass under way, or of the sampling. */
  secondsLeft: number | undefined;
}

export interface SearchHooks {
  onProgress?: (progress: Progress) => void;
  signal?: AbortSignal;
}

/** Why a search with no finding has no answer either. */
export type Shortfall = "time" | "schedules" | "budget" | "interrupted" | "too-long" | "input" | "unchecked";

export interface SearchResult {
  /** Of the search alone: a warning of the kind `unchecked` is yet to be weighed. */
  verdict: "pass" | "fail" | "incomplete";
  shortfall: Shortfall | undefined;
  /** The deepest bound searched in full. */
  depthCovered: number | null;
  /** False if the program made no second thread or process. */
  isConcurrent: boolean;
  schedules: number;
  completeRuns: number;
  instructions: number;
  work: number;
  seconds: number;
  /** The first few come with a way to them. */
  outcomes: { text: string; path: Path | undefined }[];
  /** Fewest preemptions first. */
  found: Found[];
  warnings: Warning[];
  races: RacingAccess[];
  /** Whether the fairness quantum ever ran out. Where it falls is not searched. */
  usedQuantum: boolean;
}

/** Boots a new session, types a command at its shell, and searches the schedules of what that starts. */
export async function search(
  session: Session,
  command: string,
  options: SearchOptions,
  hooks: SearchHooks = {},
): Promise<SearchResult> {
  const startedAt = performance.now();
  const elapsed = (): number => (performance.now() - startedAt) / 1000;
  const isCancelled = (): boolean => hooks.signal?.aborted === true;
  const isLate = (): boolean => elapsed() > (options.seconds ?? Infinity);
  const steps = prepareInSteps(session, command, options);
  const { run, isConcurrent, bootFindings } = await breathing(steps, () => isCancelled() || isLate());
  for (const { kind, message, file, line } of bootFindings) {
    session.monitor.warn({
      kind: "boot",
      message: `during boot, ${kind}${file ? ` at ${file}:${line}` : ""}: ${message}`,
    });
  }

  const samples = options.strategy !== "exhaustive";
  const schedules =
    options.schedules ?? (samples && options.seconds === undefined ? DEFAULT_SAMPLES : undefined);
  const shared = createShared();
  const onBreath = (): void => {
    if (isCancelled() || isLate()) driver.stop();
    deepening?.breathe();
    const [started, seconds] = [Atomics.load(shared, Shared.schedules), elapsed()];
    const limitLeft = Math.min(
      (options.seconds ?? Infinity) - seconds,
      seconds * ((schedules ?? Infinity) / started - 1),
    );
    const secondsLeft = deepening ? deepening.secondsLeft : limitLeft;
    hooks.onProgress?.({
      depth: deepening?.depth,
      schedules: started,
      findings: driver.tally.found.size,
      seconds,
      secondsLeft,
    });
  };
  const isOverBudget = (): boolean => isSpent(options.budget, driver.tally, deepening?.depth ?? 0);
  const { keepGoing } = options;
  const driver: Driver = new Driver(run, { keepGoing, schedules, shared, onBreath, isSpent: isOverBudget });
  const deepening: Deepening | undefined = samples
    ? undefined
    : new Deepening(driver, command, options, shared);
  const bound = options.depth ?? DEFAULT_DEPTH;
  if (isCancelled() || isLate()) driver.stop();
  await (deepening ? deepening.searchTo(bound) : sample(driver, options, isCancelled));

  const { tally } = driver;
  const depthCovered = deepening?.covered ?? null;
  const isShort = deepening
    ? depthCovered !== bound
    : isCancelled() || tally.wasTooLong || tally.completeRuns === 0;
  const whyShort = (): Shortfall => {
    if (isCancelled()) return "interrupted";
    if (tally.wasTooLong) return "unchecked";
    if (!driver.isStopped) return "too-long";
    return isLate() ? "time" : isOverBudget() ? "budget" : "schedules";
  };
  const hasFailed = tally.found.size > 0;
  const stoppedAtFinding = hasFailed && !options.keepGoing;
  const shortfall =
    tally.waitedForInput && !hasFailed ? "input" : isShort && !stoppedAtFinding ? whyShort() : undefined;
  return {
    verdict: hasFailed ? "fail" : shortfall ? "incomplete" : "pass",
    shortfall,
    depthCovered,
    isConcurrent,
    ...summarise(tally),
    seconds: elapsed(),
    warnings: session.monitor.warnings,
    races: run.points.races,
  };
}

type Summary = Pick<
  SearchResult,
  "schedules" | "completeRuns" | "instructions" | "work" | "outcomes" | "found" | "usedQuantum"
>;

function summarise(tally: Tally): Summary {
  const { schedules, completeRuns, instructions, work, outcomes, found, usedQuantum } = tally;
  return {
    schedules,
    completeRuns,
    instructions,
    work,
    usedQuantum,
    outcomes: [...outcomes].map(([text, path]) => ({ text, path })),
    found: [...found.values()].sort((a, b) => a.preemptions - b.preemptions),
  };
}
