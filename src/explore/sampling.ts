import type { Found } from "./decision.ts";
import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { shrink } from "./shrink.ts";
import type { PlannedPreemption } from "./strategies/plan.ts";
import type { Sampler } from "./strategies/sampler.ts";

/** Runs seeded schedules until the search is stopped, then shrinks whatever they found. */
export async function sample(
  driver: Driver,
  sampler: Sampler,
  options: SearchOptions,
  isCancelled: () => boolean,
): Promise<void> {
  const { found } = driver.tally;
  const plans = new Map<Found, PlannedPreemption[]>();
  await driver.drive({
    begin: () => sampler.begin(),
    atPoint: (point, run) => sampler.atPoint(point, run),
    finish() {
      for (const each of found.values()) if (!plans.has(each)) plans.set(each, sampler.made);
      sampler.finish();
    },
  });
  for (const [key, each] of [...found])
    found.set(key, await shrink(driver.run, each, plans.get(each) ?? sampler.made, options, isCancelled));
}
