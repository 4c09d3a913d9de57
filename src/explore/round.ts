import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import type { PointSource } from "./points/points.ts";
import type { StateCache } from "./state-cache.ts";
import { SAMPLERS } from "./strategies/index.ts";
import type { PlannedPreemption } from "./strategies/plan.ts";
import type { Batch, Length } from "./strategies/sampler.ts";

/** One round of a sample, as each worker is told of it. The points stay fixed throughout. */
export interface Round extends Batch {
  kind: "round";
  strategy: keyof typeof SAMPLERS;
  points: PointSource[];
}

/** What one worker made of a round. */
export interface RoundReport {
  fresh: PointSource[];
  lengths: Length[];
  /** The way to each finding that the tally has gained, by its key. */
  plans: Map<string, { preemptions: number; steps: PlannedPreemption[] }>;
}

export async function makeRound(
  driver: Driver,
  round: Round,
  options: SearchOptions,
  cache: StateCache | undefined,
  shared: Int32Array,
): Promise<RoundReport> {
  const sampler = new SAMPLERS[round.strategy](options, round, cache, shared);
  const plans: RoundReport["plans"] = new Map();
  const known = new Set(driver.tally.found.values());
  const notePlans = (): void => {
    for (const [key, found] of driver.tally.found) {
      if (!known.has(found)) plans.set(key, { preemptions: found.preemptions, steps: sampler.made });
      known.add(found);
    }
  };
  driver.run.points.activate(round.points);
  await driver.drive({
    begin: () => sampler.begin(),
    atPoint: (point, run) => sampler.atPoint(point, run),
    finish() {
      notePlans();
      sampler.finish();
    },
  });
  notePlans();
  return { fresh: driver.run.points.takeFresh(), lengths: sampler.lengths, plans };
}
