import type { Piscina } from "piscina";
import type { SearchOptions } from "./options.ts";
import type { Pass, WorkerReport } from "./pass.ts";
import type { Setup } from "./session.ts";

export interface WorkerSetup {
  setup: Setup;
  command: string;
  options: SearchOptions;
  shared: Int32Array;
  cacheMemory: SharedArrayBuffer | undefined;
}

/** The threads that help the main one. Each joins whatever pass is under way once it has booted. */
export class Workers {
  /** Why a worker did not start, if one did not. The search is then slower, and no less complete. */
  failure: unknown;
  private readonly pools: Promise<Piscina[]>;
  private readonly ready: Piscina[] = [];
  private pass: Pass | undefined;
  private reports: Promise<WorkerReport>[] = [];

  constructor(count: number, workerData: WorkerSetup) {
    const filename = new URL("./worker.js", import.meta.url).href;
    // A pool each, so that every pass reaches every worker exactly once.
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

  begin(pass: Pass): void {
    this.pass = pass;
    for (const pool of this.ready) this.join(pool);
  }

  /** Waits for those that joined the pass. */
  finish(): Promise<WorkerReport[]> {
    this.pass = undefined;
    return Promise.all(this.reports.splice(0));
  }

  async close(): Promise<void> {
    this.pass = undefined;
    await Promise.all((await this.pools).map((pool) => pool.destroy()));
  }

  private join(pool: Piscina): void {
    if (!this.pass) return;
    const report = pool.run(this.pass) as Promise<WorkerReport>;
    // An error is thrown by `finish`, which may be some time off.
    report.catch(() => {});
    this.reports.push(report);
  }
}
