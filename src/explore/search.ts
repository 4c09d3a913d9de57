import type { Warning } from "../detect/detector.ts";
import { isSpent } from "./budget.ts";
import type { Found, Path } from "./decision.ts";
import { Deepening, type Largeness } from "./deepening.ts";
import { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import type { RacingAccess } from "./points/points.ts";
import { type PrepareOptions, prepareUnless } from "./prepare.ts";
import { Sampling } from "./sampling.ts";
import type { Session } from "./session.ts";
import { createShared, Shared } from "./shared.ts";
import type { Tally } from "./tally.ts";

export interface Progress {
  /** The bound of the pass under way. Undefined when sampling. */
  depth: number | undefined;
  schedules: number;
  seconds: number;
  /** Distinct ones so far. */
  findings: number;
  /** Of a sample. The branches of an exhaustive search are too unequal for an estimate. */
  secondsLeft: number | undefined;
}

export interface SearchHooks {
  onProgress?: (progress: Progress) => void;
  /** Told once, if loops have made the search large and it has lasted a while. */
  onLarge?: (largeness: Largeness, depthCovered: number | null) => void;
  signal?: AbortSignal;
}

type Hooks = SearchHooks & Pick<PrepareOptions, "listenToApproach">;

const LARGE_AFTER_SECONDS = 6;
/** Of `time`, what is left for the report once there is a finding. */
const SHARE_OF_REPORT = 0.15;

/** Why a search with no finding has no answer either. */
export type Shortfall = "time" | "schedules" | "budget" | "interrupted" | "too-long" | "input" | "unchecked";

export interface SearchResult {
  /** Of the search alone: a warning of the kind `unchecked` is yet to be weighed. */
  verdict: "pass" | "fail" | "incomplete";
  shortfall: Shortfall | undefined;
  /** The deepest bound searched in full. */
  depthCovered: number | null;
  /** Set if loops made it large. */
  largeness?: Largeness;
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
  hooks: Hooks = {},
): Promise<SearchResult> {
  const { strategy, depth, schedules, time, isTimeBackstop, keepGoing } = options;
  const startedAt = performance.now();
  const elapsed = (): number => (performance.now() - startedAt) / 1000;
  const shared = createShared();
  const isCancelled = (): boolean => hooks.signal?.aborted === true;
  let timeToSearch = time;
  const isLate = (): boolean =>
    elapsed() > timeToSearch && (!isTimeBackstop || Atomics.load(shared, Shared.schedules) > 1);
  const mustStop = (): boolean => isCancelled() || isLate();
  const { run, isConcurrent, bootFindings } = await prepareUnless(mustStop, session, command, {
    ...options,
    listenToApproach: hooks.listenToApproach,
  });
  for (const { kind, message, file, line } of bootFindings) {
    session.monitor.warn({
      kind: "boot",
      message: `during boot, ${kind}${file ? ` at ${file}:${line}` : ""}: ${message}`,
    });
  }

  let stoppedFor: "interrupted" | "time" | "budget" | undefined;
  let hasToldLarge = false;
  const stopIfDue = (): void => {
    if (driver.isStopped || !mustStop()) return;
    stoppedFor = isCancelled() ? "interrupted" : "time";
    driver.stop();
  };
  const isOverBudget = (): boolean => {
    if (isSpent(options.budget, driver.tally, deepening?.depth ?? 0)) stoppedFor ??= "budget";
    return stoppedFor === "budget";
  };
  const onBreath = (): void => {
    if (driver.tally.found.size > 0 && !isTimeBackstop) timeToSearch = time * (1 - SHARE_OF_REPORT);
    stopIfDue();
    deepening?.breathe();
    const [started, seconds] = [Atomics.load(shared, Shared.schedules), elapsed()];
    const bySchedules = sampling?.breathe();
    const secondsLeft = bySchedules && Math.min(timeToSearch - seconds, bySchedules);
    const largeness = seconds > LARGE_AFTER_SECONDS ? deepening?.largeness : undefined;
    if (largeness && !hasToldLarge) hooks.onLarge?.(largeness, deepening!.covered);
    hasToldLarge ||= largeness !== undefined;
    const findings = driver.tally.found.size;
    hooks.onProgress?.({ depth: deepening?.depth, schedules: started, findings, seconds, secondsLeft });
  };
  const driver: Driver = new Driver(run, { keepGoing, schedules, shared, onBreath, isSpent: isOverBudget });
  const deepening: Deepening | undefined =
    strategy === "exhaustive" ? new Deepening(driver, command, options, shared) : undefined;
  const sampling = deepening ? undefined : new Sampling(driver, command, options, shared);
  stopIfDue();
  if (strategy === "exhaustive") await deepening!.searchTo(depth);
  else await sampling!.sample(strategy);
  await sampling?.shrink(isCancelled);

  const { tally } = driver;
  const depthCovered = deepening?.covered ?? null;
  // A sample goes on until a limit stops it, so that is no shortfall.
  const isSampleShort =
    isCancelled() ||
    (stoppedFor === "time" && isTimeBackstop) ||
    tally.wasTooLong ||
    tally.completeRuns === 0;
  const isShort = deepening ? depthCovered !== depth : isSampleShort;
  const whyShort = (): Shortfall => {
    if (isCancelled()) return "interrupted";
    if (tally.wasTooLong) return "unchecked";
    return stoppedFor ?? (driver.isStopped ? "schedules" : "too-long");
  };
  const hasFailed = tally.found.size > 0;
  const stoppedAtFinding = hasFailed && !keepGoing;
  const shortfall =
    tally.waitedForInput && !hasFailed ? "input" : isShort && !stoppedAtFinding ? whyShort() : undefined;
  return {
    verdict: hasFailed ? "fail" : shortfall ? "incomplete" : "pass",
    shortfall,
    depthCovered,
    largeness: deepening?.largeness,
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
