// The entry of a worker thread. It boots a machine of its own, then joins the passes that it is sent.
import { workerData } from "piscina";
import { Driver } from "./driver.ts";
import { beginPass, makePass, type Pass, type WorkerReport } from "./pass.ts";
import { prepare } from "./prepare.ts";
import { Session } from "./session.ts";
import { StateCache } from "./state-cache.ts";
import { emptyTally } from "./tally.ts";
import type { WorkerSetup } from "./workers.ts";

const { setup, command, options, shared, cacheMemory } = workerData as WorkerSetup;
const { run } = prepare(new Session(setup), command, options);
const driver = new Driver(run, { keepGoing: options.keepGoing, schedules: options.schedules, shared });
const cache = cacheMemory && new StateCache(cacheMemory);

/** With no pass, it only answers once it has booted. */
export default async function join(pass: Pass | undefined): Promise<WorkerReport | undefined> {
  if (!pass) return undefined;
  driver.tally = emptyTally();
  const report = await makePass(driver, beginPass(driver, pass, cache, shared));
  return { ...report, tally: driver.tally, warnings: run.session.monitor.warnings };
}
