import type { Piscina } from "piscina";
import type { translations } from "../arch/index.ts";
import type { Warning } from "../detect/detector.ts";
import type { SpinlockModel } from "../guest/spinlock-model.ts";
import type { SearchOptions } from "./options.ts";
import type { Pass, PassReport } from "./pass.ts";
import type { Round, RoundReport } from "./round.ts";
import type { Setup } from "./session.ts";
import type { Tally } from "./tally.ts";

export type Job = Pass | Round;

export interface WorkerReport {
  report: PassReport | RoundReport;
  tally: Tally;
  warnings: Warning[];
}

export interface WorkerSetup {
  setup: Setup;
  command: string;
  options: SearchOptions;
  shared: Int32Array;
  cacheMemory: SharedArrayBuffer | undefined;
  /** What the main thread has worked out, so that a worker starts sooner. */
  code: typeof translations.used;
  spinlocks: SpinlockModel[];
}

/** The threads that help the main one. Each joins whatever job is under way once it has booted. */
export class Workers {
  /** Why a worker did not start, if one did not. The search is then slower, and no less complete. */
  failure: unknown;
  private readonly pools: Promise<Piscina[]>;
  private readonly ready: Piscina[] = [];
  private job: Job | undefined;
  private reports: Promise<WorkerReport>[] = [];

  constructor(count: number, workerData: WorkerSetup) {
    const filename = new URL("./worker.js", import.meta.url).href;
    // A pool each, so that every job reaches every worker exactly once.
    this.pools = import("piscina").then(({ Piscina }) =>
      Array.from({ length: count }, () => {
        const pool = new Piscina({ filename, workerData, minThreads: 1, maxThreads: 1 });
        const fail = (error: unknown): void => void (this.failure = error);
        pool.on("error", fail);
        pool.run(undefined).then(() => {
          this.ready.push(pool);
          this.join(pool);
        }, fail);
        return pool;
      }),
    );
  }

  begin(job: Job): void {
    this.job = job;
    for (const pool of this.ready) this.join(pool);
  }

  /** Waits for those that joined the job. */
  finish(): Promise<WorkerReport[]> {
    this.job = undefined;
    return Promise.all(this.reports.splice(0));
  }

  async close(): Promise<void> {
    this.job = undefined;
    await Promise.all((await this.pools).map((pool) => pool.destroy()));
  }

  private join(pool: Piscina): void {
    if (!this.job) return;
    const report = pool.run(this.job) as Promise<WorkerReport>;
    // An error is thrown by `finish`, which may be some time off.
    report.catch(() => {});
    this.reports.push(report);
  }
}
