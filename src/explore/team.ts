import { translations } from "../arch/index.ts";
import { knownSpinlocks } from "../guest/spinlock-model.ts";
import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { StateCache } from "./state-cache.ts";
import { mergeTally } from "./tally.ts";
import { type Job, Workers } from "./workers.ts";

/** A worker must boot and warm up, which does not pay in a search that is shorter than this. */
const WORKERS_AFTER_MS = 1000;

/** The main thread, the workers that may join it, and the cache that they share. */
export class Team {
  readonly cache: StateCache | undefined;
  private readonly driver: Driver;
  private readonly command: string;
  private readonly options: SearchOptions;
  private readonly shared: Int32Array;
  private readonly startedAt = performance.now();
  private workers: Workers | undefined;
  private job: Job | undefined;

  constructor(driver: Driver, command: string, options: SearchOptions, shared: Int32Array) {
    this.driver = driver;
    this.command = command;
    this.options = options;
    this.shared = shared;
    this.cache = options.reduce ? new StateCache(options.cacheSize * 2 ** 20) : undefined;
  }

  /** For a search that is far from its end. */
  grow(): void {
    const { command, options, shared, job } = this;
    if (this.workers || !job || options.jobs < 2 || performance.now() - this.startedAt < WORKERS_AFTER_MS)
      return;
    const { setup } = this.driver.run.session;
    this.workers = new Workers(options.jobs - 1, {
      ...{ setup, command, options, shared },
      cacheMemory: this.cache?.share(),
      code: translations.used,
      spinlocks: knownSpinlocks(setup.system.kernel),
    });
    this.workers.begin(job);
  }

  /** Does a job with whichever workers there are. The main thread's report comes first. */
  async share<Report>(job: Job, doOwnPart: () => Promise<Report>): Promise<Report[]> {
    const { driver } = this;
    this.job = job;
    this.workers?.begin(job);
    const own = await doOwnPart();
    const others = (await this.workers?.finish()) ?? [];
    for (const { tally, warnings } of others) {
      mergeTally(driver.tally, tally);
      for (const warning of warnings) driver.run.session.monitor.warn(warning);
    }
    return [own, ...others.map(({ report }) => report as Report)];
  }

  async close(): Promise<void> {
    const failure = this.workers?.failure;
    if (failure)
      this.driver.run.session.monitor.warn({
        kind: "workers",
        message: `a worker did not start: ${String(failure)}`,
      });
    await this.workers?.close();
  }
}
