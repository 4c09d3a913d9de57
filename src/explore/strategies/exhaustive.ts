import type { Point, Preemption } from "../points/preemptions.ts";
import { Shared } from "../shared.ts";
import type { StateCache, Visit } from "../state-cache.ts";
import type { Departure, RunSnapshot, RunView, Start, Strategy } from "./strategy.ts";

/** Each costs a snapshot, so a run with more points than this cannot be searched in full. */
const MOST_OPEN_POINTS = 60_000;

interface OpenPoint {
  point: Point;
  snapshot: RunSnapshot;
  untried: Preemption[];
}

/**
 * One pass over every schedule with at most `depth` preemptions, with the points as they stand. It runs the
 * default schedule to its end, then goes back to each point from the last to the first and departs there.
 * Several workers can make one pass together: each branch off the first run goes to whoever claims it.
 */
export class Exhaustive implements Strategy {
  /** Set if some schedules could not be tried, because a run was too long to go back through. */
  isTruncated = false;
  /** How many ways there are to depart from the first run. */
  branches = 0;
  private readonly depth: number;
  private readonly cache: StateCache | undefined;
  private readonly shared: Int32Array;
  private readonly open: OpenPoint[] = [];
  private runNumber = -1;
  private branchesPassed = 0;
  private claimed = -1;

  constructor(depth: number, cache: StateCache | undefined, shared: Int32Array) {
    this.depth = depth;
    this.cache = cache;
    this.shared = shared;
  }

  /** The share of the first run's branches that have been claimed. */
  get progress(): number {
    return this.branches === 0
      ? 0
      : Math.min(Atomics.load(this.shared, Shared.nextBranch) / this.branches, 1);
  }

  begin(): Start | undefined {
    const isFirst = this.runNumber < 0;
    const departure = isFirst ? undefined : this.nextDeparture();
    if (!isFirst && !departure) return undefined;
    this.runNumber = isFirst ? 0 : Atomics.add(this.shared, Shared.nextRun, 1) + 1;
    const preemptions = departure ? departure.from.preemptions + 1 : 0;
    return { mode: preemptions < this.depth ? "learning" : "finishing", departure };
  }

  atPoint(point: Point, run: RunView): "go on" | "cut" {
    if (run.wasPreemptedInVain) return "cut";
    const visit = point.kind === "switch" ? this.visit(run) : "first";
    // Every worker makes the first run, and all must find the same branches in it.
    if (visit !== "first" && run.preemptions > 0) return visit === "covered" ? "cut" : "go on";
    const untried = run.preemptions < this.depth ? run.choices(point) : [];
    if (untried.length === 0) return "go on";
    if (this.open.length === MOST_OPEN_POINTS) this.isTruncated = true;
    else this.open.push({ point, snapshot: run.snapshot(), untried: untried.reverse() });
    return "go on";
  }

  finish(run: RunView): void {
    if (!run.canGoBack) {
      this.isTruncated = true;
      this.open.length = 0;
    }
    if (run.preemptions === 0)
      this.branches = this.open.reduce((sum, { untried }) => sum + untried.length, 0);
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
      if (snapshot.preemptions > 0 || this.claimBranch()) return { point, choice, from: snapshot };
    }
    return undefined;
  }

  private claimBranch(): boolean {
    if (this.claimed < this.branchesPassed) this.claimed = Atomics.add(this.shared, Shared.nextBranch, 1);
    return this.claimed === this.branchesPassed++;
  }
}
