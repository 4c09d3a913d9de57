// The entry of a worker thread. It boots a machine of its own, then joins the jobs that it is sent.
import { workerData } from "piscina";
import { translations } from "../arch/index.ts";
import { knownSpinlocks } from "../guest/spinlock-model.ts";
import { Driver } from "./driver.ts";
import { beginPass, makePass } from "./pass.ts";
import { prepare } from "./prepare.ts";
import { makeRound } from "./round.ts";
import { openSession } from "./open-session.ts";
import { StateCache } from "./state-cache.ts";
import { emptyTally } from "./tally.ts";
import type { Job, WorkerReport, WorkerSetup } from "./workers.ts";

const { setup, command, options, shared, cacheMemory, code, spinlocks } = workerData as WorkerSetup;
translations.load(code);
Object.assign(knownSpinlocks(setup.system.kernel), spinlocks);
const { run } = prepare(openSession(setup), command, options);
const driver = new Driver(run, { keepGoing: options.keepGoing, schedules: options.schedules, shared });
const cache = cacheMemory && new StateCache(cacheMemory);

/** With no job, it only answers once it has booted. */
export default async function join(job: Job | undefined): Promise<WorkerReport | undefined> {
  if (!job) return undefined;
  driver.tally = emptyTally();
  const report = await (job.kind === "pass"
    ? makePass(driver, beginPass(driver, job, cache, shared))
    : makeRound(driver, job, options, cache, shared));
  return { report, tally: driver.tally, warnings: run.session.monitor.warnings };
}
