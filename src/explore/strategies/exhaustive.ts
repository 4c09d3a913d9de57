import { HashSlot, highTerm, lowTerm } from "../../machine/hash.ts";
import { codeOf, type Point, type Preemption } from "../points/preemptions.ts";
import { Shared } from "../shared.ts";
import type { StateCache, Visit } from "../state-cache.ts";
import type { Departure, RunSnapshot, RunView, Start, Strategy } from "./strategy.ts";

/** Each costs a snapshot. The default schedule is run again for each batch of its own, and any other must fit. */
export const MOST_OPEN_POINTS = { batch: 20_000, all: 60_000 };
/** A focus is worth a pass of its own only in a run with this many branches, and if most of them are late visits. */
const FOCUS = { leastBranches: 1000, mostShare: 1 / 3 };

/** The points that a pass of a large program keeps to. */
export interface Focus {
  /** Each thread's first so many visits to each place. */
  visits: number;
  onlyRaces: boolean;
}

interface OpenPoint {
  point: Point;
  /** The key of its state. */
  low: number;
  high: number;
  snapshot: RunSnapshot;
  untried: Preemption[];
  isInFocus: boolean;
}

/**
 * One pass over every schedule with at most `depth` preemptions, with the points as they stand. It runs the
 * default schedule to its end, then goes back to each point from the last to the first and departs there.
 * Several workers can make one pass together: each branch off the default schedule goes to whoever claims it.
 */
export class Exhaustive implements Strategy {
  /** Set if some schedules could not be tried, because a run was too long to go back through. */
  isTruncated = false;
  /** Set if it keeps to its focus, and so covers no depth. */
  isFocused = false;
  /** How many ways there are to depart from the default schedule. */
  readonly branches = { all: 0, early: 0 };
  private readonly depth: number;
  private readonly focus: Focus;
  private readonly cache: StateCache | undefined;
  private readonly shared: Int32Array;
  private open: OpenPoint[] = [];
  private runNumber = 0;
  private defaultRuns = 0;
  /** Of the default schedule's points: how many this run has passed, where its batch starts, and where the next does. */
  private batch: { passed: number; from: number; next: number | undefined } = { passed: 0, from: 0, next: 0 };
  private branchesPassed = 0;
  private claimed = -1;

  constructor(depth: number, focus: Focus, cache: StateCache | undefined, shared: Int32Array) {
    this.depth = depth;
    this.focus = focus;
    this.cache = cache;
    this.shared = shared;
  }

  /** The share of the branches that have been claimed, in a pass that is not focused. */
  get progress(): number {
    const total = this.branches.all;
    return total === 0 ? 0 : Math.min(Atomics.load(this.shared, Shared.nextBranch) / total, 1);
  }

  begin(): Start | undefined {
    const departure = this.nextDeparture();
    if (departure) this.runNumber = Atomics.add(this.shared, Shared.nextRun, 1) + 1;
    else if (this.batch.next === undefined) return undefined;
    else {
      this.batch = { passed: 0, from: this.batch.next, next: undefined };
      this.runNumber = 0;
      this.defaultRuns++;
    }
    const preemptions = departure ? departure.from.preemptions + 1 : 0;
    return { mode: preemptions < this.depth ? "learning" : "finishing", departure };
  }

  atPoint(point: Point, run: RunView): "go on" | "cut" {
    if (run.wasPreemptedInVain) return "cut";
    const visit = point.kind === "switch" ? this.visit(run) : "first";
    // Every worker runs the default schedule, and all must find the same branches in it.
    const isDefault = run.preemptions === 0;
    if (visit !== "first" && !isDefault) return visit === "covered" ? "cut" : "go on";
    if (run.preemptions === this.depth) return "go on";
    const isEarly = run.visitTo(point) <= this.focus.visits;
    const isInFocus = isEarly && (point.isRace || !this.focus.onlyRaces);
    const untried = isInFocus || isDefault || !this.isFocused ? run.choices(point) : [];
    if (isDefault && !this.isInBatch(untried.length, isEarly)) return "go on";
    if (untried.length === 0 || (this.isFocused && !isInFocus)) return "go on";
    const { low, high } = run.state;
    if (this.open.length === MOST_OPEN_POINTS.all) this.isTruncated = true;
    else
      this.open.push({ point, low, high, snapshot: run.snapshot(), untried: untried.reverse(), isInFocus });
    return "go on";
  }

  finish(run: RunView): void {
    if (!run.canGoBack) {
      this.isTruncated = true;
      this.open.length = 0;
      this.batch.next = undefined;
    }
  }

  /** As soon as it is worthwhile, since each point that is out of focus costs a snapshot until then. */
  private considerFocus(): void {
    const { all, early } = this.branches;
    if (
      this.isFocused ||
      this.batch.next !== undefined ||
      all < FOCUS.leastBranches ||
      early > all * FOCUS.mostShare
    )
      return;
    this.isFocused = true;
    this.open = this.open.filter(({ isInFocus }) => isInFocus);
  }

  /** Told of each point of the default schedule. */
  private isInBatch(choices: number, isEarly: boolean): boolean {
    const { batch, branches } = this;
    if (this.defaultRuns === 1) {
      branches.all += choices;
      if (isEarly) branches.early += choices;
      this.considerFocus();
    }
    if (this.open.length === MOST_OPEN_POINTS.batch) batch.next ??= batch.passed;
    return batch.passed++ >= batch.from && batch.next === undefined;
  }

  private visit({ state: { low, high, approach }, preemptions }: RunView): Visit {
    if (!this.cache) return "first";
    const byState = this.cache.finish(low, high, preemptions, this.runNumber);
    if (preemptions === this.depth) return byState;
    // A preemption here would watch the stretch that led here, so a new way in is a new case.
    return this.cache.visit((low + approach + 1) | 0, ~high, preemptions, this.runNumber);
  }

  private nextDeparture(): Required<Departure> | undefined {
    for (let last = this.open.at(-1); last; last = this.open.at(-1)) {
      const { point, snapshot, untried } = last;
      const choice = untried.pop()!;
      if (untried.length === 0) this.open.pop();
      const isOurs = snapshot.preemptions > 0 || this.claimBranch();
      if (isOurs && this.isNew(last, choice)) return { point, choice, from: snapshot };
    }
    return undefined;
  }

  /**
   * A departure is its state, its choice and the stretch that it watches. The last of a schedule is followed by no point
   * that matters, so a pass that is made again for a few new points tries little more than those.
   */
  private isNew({ point, low, high, snapshot }: OpenPoint, choice: Preemption): boolean {
    const { cache } = this;
    if (!cache) return true;
    const place = HashSlot.departures + 2 * codeOf(choice) + Number(point.kind === "switch");
    const digest = point.stretch.accesses?.digest ?? 0;
    const [ownLow, ownHigh] = [(low + lowTerm(place, digest)) | 0, (high + highTerm(place, digest)) | 0];
    const cost = snapshot.preemptions + 1;
    const visit =
      cost === this.depth ? cache.finish(ownLow, ownHigh, cost, 0) : cache.visit(ownLow, ~ownHigh, cost, 0);
    return visit === "first";
  }

  private claimBranch(): boolean {
    if (this.claimed < this.branchesPassed) this.claimed = Atomics.add(this.shared, Shared.nextBranch, 1);
    return this.claimed === this.branchesPassed++;
  }
}
