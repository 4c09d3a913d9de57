import { ToolError } from "../errors.ts";
import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { beginPass, makePass, type Pass, type PassReport } from "./pass.ts";
import { Shared } from "./shared.ts";
import { StateCache } from "./state-cache.ts";
import type { Exhaustive } from "./strategies/exhaustive.ts";
import { mergeTally } from "./tally.ts";
import { Workers } from "./workers.ts";

/** A worker must boot and warm up, which pays only in a search that has run a while and looks set to run long. */
const WORKERS_AFTER_SECONDS = { spent: 2, expected: 10 };

/** Once the default schedule has ended, a run that takes this much longer is a hang. */
const hangLimit = (longestRun: number): number => 100_000_000 + 20 * longestRun;

/**
 * The exhaustive search: one preemption more at a time, so that the first failure is a shortest one. A depth
 * is covered only by a pass that learns nothing new; any other is made again with the new points.
 */
export class Deepening {
  /** The deepest bound searched in full. */
  covered: number | null = null;
  isTruncated = false;
  private readonly driver: Driver;
  private readonly command: string;
  private readonly options: SearchOptions;
  private readonly shared: Int32Array;
  private readonly cache: StateCache | undefined;
  private readonly startedAt = performance.now();
  private pass: Pass;
  private strategy: Exhaustive | undefined;
  private passStartedAt = 0;
  /** How many schedules the latest pass at each depth had. */
  private readonly schedulesAt: number[] = [];
  private workers: Workers | undefined;

  constructor(driver: Driver, command: string, options: SearchOptions, shared: Int32Array) {
    this.driver = driver;
    this.command = command;
    this.options = options;
    this.shared = shared;
    this.cache = options.reduce ? new StateCache(options.cacheSize * 2 ** 20) : undefined;
    this.pass = { number: 1, validFrom: 1, lastingFrom: 1, depth: 0, points: [], limit: options.limit };
  }

  get depth(): number {
    return this.pass.depth;
  }

  /**
   * For the pass under way, once there is anything to go by. Its branches are very unequal, so the share of them
   * that is done is checked against the growth of the passes before, which slows by about half at each depth.
   */
  get secondsLeft(): number | undefined {
    const [before, last] = [this.schedulesAt[this.depth - 2], this.schedulesAt[this.depth - 1]];
    const started = Atomics.load(this.shared, Shared.nextRun);
    const byGrowth = before ? started / ((last * last) / before / 2) : 1;
    const done = Math.min(this.strategy?.progress ?? 0, byGrowth);
    return done < 0.02 ? undefined : ((performance.now() - this.passStartedAt) / 1000) * (1 / done - 1);
  }

  /** Starts the workers if the search has proved long enough. */
  breathe(): void {
    const { driver, command, options, shared } = this;
    if (this.workers || options.jobs < 2 || this.depth === 0) return;
    const spent = (performance.now() - this.startedAt) / 1000;
    const expected = spent + (this.secondsLeft ?? 0);
    if (spent < WORKERS_AFTER_SECONDS.spent || expected < WORKERS_AFTER_SECONDS.expected) return;
    const { setup } = driver.run.session;
    this.workers = new Workers(options.jobs - 1, {
      setup,
      command,
      options,
      shared,
      cacheMemory: this.cache?.share(),
    });
    this.workers.begin(this.pass);
  }

  async searchTo(bound: number): Promise<void> {
    const { run } = this.driver;
    try {
      while (this.pass.depth <= bound) {
        const reports = await this.makePass();
        this.isTruncated = reports.some((report) => report.isTruncated);
        if (!reports.every((report) => report.isFinished)) return;
        const hasGrown = run.points.activate(reports.flatMap((report) => report.fresh));
        if (!hasGrown && this.isTruncated) return;
        // No point changes the default schedule.
        if (!hasGrown || this.pass.depth === 0) this.covered = Math.max(this.covered ?? 0, this.pass.depth);
        this.pass = this.nextPass(hasGrown);
      }
    } finally {
      const failure = this.workers?.failure;
      if (failure)
        run.session.monitor.warn({ kind: "workers", message: `a worker did not start: ${String(failure)}` });
      await this.workers?.close();
    }
  }

  /**
   * New points spoil all that the cache knows of preempting. Starting again from depth 1 refills it with the states that few preemptions reach, and
   * the deep pass can then cut every run that needs more to get there.
   */
  private nextPass(hasGrown: boolean): Pass {
    const { number, validFrom, depth } = this.pass;
    const { run, tally } = this.driver;
    const limit =
      depth === 0 && tally.longestRun > 0
        ? Math.min(run.referee.limit, hangLimit(tally.longestRun))
        : run.referee.limit;
    const points = run.points.sources;
    const logsMore = points.slice(this.pass.points.length).some(({ kind }) => kind === "code");
    const next = { number: number + 1, points, limit, lastingFrom: logsMore ? number + 1 : this.pass.lastingFrom };
    return hasGrown ? { ...next, validFrom: number + 1, depth: 1 } : { ...next, validFrom, depth: depth + 1 };
  }

  private async makePass(): Promise<PassReport[]> {
    const { driver, shared } = this;
    Atomics.store(shared, Shared.nextBranch, 0);
    Atomics.store(shared, Shared.nextRun, 0);
    this.passStartedAt = performance.now();
    this.strategy = beginPass(driver, this.pass, this.cache, shared);
    this.workers?.begin(this.pass);
    const own = await makePass(driver, this.strategy);
    const others = (await this.workers?.finish()) ?? [];
    for (const { tally, warnings, branches, isFinished } of others) {
      if (isFinished && own.isFinished && branches !== own.branches)
        throw new ToolError("the workers disagree");
      mergeTally(driver.tally, tally);
      for (const warning of warnings) driver.run.session.monitor.warn(warning);
    }
    this.schedulesAt[this.depth] = Atomics.load(shared, Shared.nextRun);
    return [own, ...others];
  }
}
