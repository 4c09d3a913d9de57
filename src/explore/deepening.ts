import { ToolError } from "../errors.ts";
import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { beginPass, makePass, type Pass, type PassReport } from "./pass.ts";
import type { Loop } from "./points/visits.ts";
import { Shared } from "./shared.ts";
import type { Exhaustive, Focus } from "./strategies/exhaustive.ts";
import { Team } from "./team.ts";

/** Once the default schedule has ended, a run that takes this much longer is a hang. */
const hangLimit = (longestRun: number): number => 100_000_000 + 20 * longestRun;

const RACES: Focus = { visits: 2, onlyRaces: true };
const EARLY: Focus = { visits: 2, onlyRaces: false };
const WIDENING = 8;
/** The last branches are by far the largest, so at this share of them about half of a pass is left. */
const NEARLY_DONE = 0.75;

/** Why a search is large, and how far it has come beyond the depth that it has covered. */
export interface Largeness {
  /** The ways to make one preemption. */
  branches: number;
  loop: Loop | undefined;
  /** The widest focus that has been searched at the next depth. */
  earlyVisits: number | undefined;
}

/**
 * The exhaustive search: one preemption more at a time, so that the first failure is a shortest one. A depth
 * is covered only by a pass that learns nothing new; any other is made again with the new points.
 *
 * Where loops make most of the points, a depth begins with passes that keep to their early turns. Even depth 1 may then
 * take hours, so before it comes a glance at depths 1 and 2, with racing accesses alone.
 */
export class Deepening {
  /** The deepest bound searched in full. */
  covered: number | null = null;
  isTruncated = false;
  private readonly driver: Driver;
  private readonly shared: Int32Array;
  private readonly team: Team;
  private pass: Pass;
  private strategy: Exhaustive | undefined;
  private bound = 0;
  private large: Omit<Largeness, "loop"> | undefined;

  constructor(driver: Driver, command: string, options: SearchOptions, shared: Int32Array) {
    this.driver = driver;
    this.shared = shared;
    this.team = new Team(driver, command, options, shared);
    const { limit } = options;
    this.pass = {
      kind: "pass",
      number: 1,
      validFrom: 1,
      lastingFrom: 1,
      depth: 0,
      focus: EARLY,
      points: [],
      limit,
    };
  }

  get depth(): number {
    return this.pass.focus.onlyRaces ? 1 : this.pass.depth;
  }

  get largeness(): Largeness | undefined {
    return this.large && { ...this.large, loop: this.driver.run.visits.busiest };
  }

  /** To be called often during a search. */
  breathe(): void {
    const { strategy } = this;
    if (!strategy || this.depth === 0) return;
    if (strategy.isFocused)
      this.large = { earlyVisits: this.large?.earlyVisits, branches: strategy.branches.all };
    if (strategy.isFocused || this.depth < this.bound || strategy.progress < NEARLY_DONE) this.team.grow();
  }

  async searchTo(bound: number): Promise<void> {
    const { run } = this.driver;
    this.bound = bound;
    try {
      while (this.pass.depth <= bound) {
        const reports = await this.makePass();
        this.isTruncated = reports.some((report) => report.isTruncated);
        if (!reports.every((report) => report.isFinished)) return;
        const hasGrown = run.points.activate(reports.flatMap((report) => report.fresh));
        if (!hasGrown && this.isTruncated) return;
        // No point changes the default schedule.
        if (!hasGrown || this.pass.depth === 0) this.noteCovered();
        this.pass = { ...this.nextPass(hasGrown), ...this.nextScope(hasGrown) };
      }
    } finally {
      await this.team.close();
    }
  }

  private noteCovered(): void {
    const { depth, focus } = this.pass;
    const { isFocused, branches } = this.strategy!;
    if (depth <= (this.covered ?? -1) || (isFocused && focus.onlyRaces)) return;
    if (isFocused)
      this.large = {
        branches: branches.all,
        earlyVisits: Math.max(focus.visits, this.large?.earlyVisits ?? 0),
      };
    else [this.covered, this.large] = [depth, this.large && { ...this.large, earlyVisits: undefined }];
  }

  private nextPass(hasGrown: boolean): Pass {
    const { pass } = this;
    const { run, tally } = this.driver;
    const number = pass.number + 1;
    const isMeasured = pass.depth === 0 && tally.longestRun > 0;
    const points = run.points.sources;
    const spoilsRuns = points
      .slice(pass.points.length)
      .some(({ kind }) => kind === "code" || kind === "reread");
    return {
      ...{ ...pass, number, points },
      limit: Math.min(run.referee.limit, isMeasured ? hangLimit(tally.longestRun) : Infinity),
      validFrom: hasGrown ? number : pass.validFrom,
      lastingFrom: spoilsRuns ? number : pass.lastingFrom,
    };
  }

  /**
   * New points spoil all that the cache knows of preempting. Starting again from depth 1 refills it with the states
   * that few preemptions reach, and the deep pass can then cut every run that needs more to get there.
   */
  private nextScope(hasGrown: boolean): Pick<Pass, "depth" | "focus"> {
    const { depth, focus } = this.pass;
    if (hasGrown || depth === 0) return { depth: 1, focus: RACES };
    if (!this.strategy!.isFocused) return { depth: depth + 1, focus: EARLY };
    if (!focus.onlyRaces) return { depth, focus: { ...focus, visits: focus.visits * WIDENING } };
    const looksDeeper = depth === 1 && this.bound > 1 && this.driver.tally.found.size === 0;
    return looksDeeper ? { depth: 2, focus: RACES } : { depth: 1, focus: EARLY };
  }

  private async makePass(): Promise<PassReport[]> {
    const { driver, shared, team } = this;
    Atomics.store(shared, Shared.nextBranch, 0);
    Atomics.store(shared, Shared.nextRun, 0);
    const strategy = (this.strategy = beginPass(driver, this.pass, team.cache, shared));
    const reports = await team.share(this.pass, () => makePass(driver, strategy));
    const counts = new Set(reports.filter(({ isFinished }) => isFinished).map(({ branches }) => branches));
    if (counts.size > 1) throw new ToolError("the workers disagree");
    return reports;
  }
}
