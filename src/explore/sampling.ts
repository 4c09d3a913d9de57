import type { Driver } from "./driver.ts";
import { DEFAULT_DEPTH, type SearchOptions } from "./options.ts";
import { shrink } from "./shrink.ts";
import { Pct } from "./strategies/pct.ts";
import type { Step } from "./strategies/plan.ts";
import { RandomWalk } from "./strategies/random.ts";
import type { Found } from "./tally.ts";

/** Runs seeded schedules until the search is stopped, then shrinks whatever they found. */
export async function sample(
  driver: Driver,
  options: SearchOptions,
  isCancelled: () => boolean,
): Promise<void> {
  const { strategy, seed, depth } = options;
  const sampler = strategy === "pct" ? new Pct(seed, depth ?? DEFAULT_DEPTH) : new RandomWalk(seed, depth);
  const { found } = driver.tally;
  const stepsTo = new Map<Found, Step[]>();
  await driver.drive({
    begin: (run) => sampler.begin(run),
    atPoint: (run, point) => sampler.atPoint(run, point),
    finish() {
      for (const each of found.values()) if (!stepsTo.has(each)) stepsTo.set(each, sampler.steps);
      sampler.finish();
    },
  });
  for (const [key, each] of [...found]) {
    found.set(key, await shrink(driver.run, each, stepsTo.get(each) ?? sampler.steps, options, isCancelled));
  }
}
