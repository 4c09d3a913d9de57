import type { ControlledRun } from "./controlled-run.ts";
import type { Found } from "./decision.ts";
import { Deepening } from "./deepening.ts";
import { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { createShared } from "./shared.ts";
import { Plan, type PlannedPreemption } from "./strategies/plan.ts";

/** How much work shrinking may do. No clock is read, so its result depends on the seed alone. */
const EFFORT = 300_000_000;

/**
 * Looks for a schedule with fewer preemptions that ends in the same kind of finding: first by leaving
 * preemptions out, as in delta debugging (Zeller and Hildebrandt, 2002), then by an exhaustive search below what is
 * left, for as long as the effort allows.
 */
export async function shrink(
  run: ControlledRun,
  found: Found,
  steps: PlannedPreemption[],
  options: SearchOptions,
  isCancelled: () => boolean,
): Promise<Found> {
  let best = found;
  const shared = createShared();
  const isSpent = (): boolean => driver.tally.work > EFFORT || isCancelled();
  const driver: Driver = new Driver(run, { keepGoing: true, schedules: Infinity, shared, isSpent });
  const improves = (): boolean => {
    const alike = [...driver.tally.found.values()].filter(
      ({ finding }) => finding.kind === found.finding.kind,
    );
    const before = best;
    for (const each of alike) if (each.preemptions < best.preemptions) best = each;
    return best !== before;
  };

  for (let size = steps.length; size >= 1 && !driver.isStopped; size = size > 3 ? size >> 1 : size - 1) {
    for (let from = 0; from + size <= steps.length && !driver.isStopped; from += size > 3 ? size : 1) {
      const plan = new Plan(steps.toSpliced(from, size));
      await driver.drive(plan);
      if (improves()) [steps, from] = [plan.made, size > 3 ? -size : -1];
    }
  }

  const exhaustive = new Deepening(driver, "", { ...options, jobs: 1, reduce: true }, shared);
  for (let depth = 0; depth < best.preemptions && !driver.isStopped; depth++) {
    await exhaustive.searchTo(depth);
    improves();
  }
  return best;
}
