import type { Driver } from "./driver.ts";
import type { SearchOptions } from "./options.ts";
import { makeRound, type Round, type RoundReport } from "./round.ts";
import { Shared } from "./shared.ts";
import { shrink } from "./shrink.ts";
import type { Length } from "./strategies/sampler.ts";
import { Team } from "./team.ts";

/** What a round learns counts from the next, so they start with one run and grow by this share of those before. */
const ROUND = { growth: 1 / 8, mostRuns: 1024 };
/** The runs so far weigh as much as this many new ones. */
const INERTIA = 4;
const WARM_UP_SECONDS = 1;
const LEAST_SECONDS_TO_SHARE = 3;

function averaged(usual: Length, lengths: Length[]): Length {
  const mean = (field: keyof Length): number =>
    lengths.reduce((sum, each) => sum + each[field], INERTIA * usual[field]) / (INERTIA + lengths.length);
  return { points: mean("points"), pointsTogether: mean("pointsTogether"), partings: usual.partings };
}

/** Runs seeded schedules until the search is stopped. Which schedules they are does not depend on the workers. */
export class Sampling {
  private readonly team: Team;
  private readonly driver: Driver;
  private readonly options: SearchOptions;
  private readonly shared: Int32Array;
  private readonly plans: RoundReport["plans"] = new Map();
  private readonly startedAt = performance.now();
  /** Each is at least twice as late as the one before. */
  private readonly marks: { seconds: number; schedules: number }[] = [];

  constructor(driver: Driver, command: string, options: SearchOptions, shared: Int32Array) {
    this.team = new Team(driver, command, options, shared);
    this.driver = driver;
    this.options = options;
    this.shared = shared;
  }

  /** To be called often. Returns the seconds that its schedules have left, by the latest rate, once that is steady. */
  breathe(): number | undefined {
    const { driver, options, shared, marks } = this;
    const now = {
      seconds: (performance.now() - this.startedAt) / 1000,
      schedules: Atomics.load(shared, Shared.schedules),
    };
    if (now.seconds > 2 * (marks.at(-1)?.seconds ?? 0)) marks.push(now);
    const before = marks.at(-2) ?? { seconds: 0, schedules: 0 };
    const left =
      ((options.schedules - now.schedules) * (now.seconds - before.seconds)) /
      (now.schedules - before.schedules);
    if (driver.tally.completeRuns > 0 && Math.min(left, options.time - now.seconds) > LEAST_SECONDS_TO_SHARE)
      this.team.grow();
    return before.seconds < WARM_UP_SECONDS ? undefined : left;
  }

  async sample(strategy: Round["strategy"]): Promise<void> {
    const { driver, options } = this;
    const { points } = driver.run;
    let usual: Length = { points: 0, pointsTogether: 0, partings: 0 };
    try {
      for (let from = 0; from < options.schedules && !driver.isStopped;) {
        const runs = Math.min(Math.ceil((from + 1) * ROUND.growth), ROUND.mostRuns, options.schedules - from);
        const reports = await this.makeRound({
          kind: "round",
          strategy,
          from,
          to: from + runs,
          usual,
          points: points.sources,
        });
        points.activate(reports.flatMap(({ fresh }) => fresh));
        const lengths = reports.flatMap((report) => report.lengths);
        usual = from === 0 ? (lengths.at(0) ?? usual) : averaged(usual, lengths);
        from += runs;
      }
    } finally {
      await this.team.close();
    }
  }

  /** Cuts each finding down to few preemptions. */
  async shrink(isCancelled: () => boolean): Promise<void> {
    const { driver, options, plans } = this;
    const { found } = driver.tally;
    for (const [key, each] of [...found])
      found.set(key, await shrink(driver.run, each, plans.get(key)!.steps, options, isCancelled));
  }

  private async makeRound(round: Round): Promise<RoundReport[]> {
    const { driver, options, shared, team, plans } = this;
    Atomics.store(shared, Shared.nextRun, 0);
    const reports = await team.share(round, () => makeRound(driver, round, options, team.cache, shared));
    for (const [key, plan] of reports.flatMap((report) => [...report.plans]))
      if (plan.preemptions < (plans.get(key)?.preemptions ?? Infinity)) plans.set(key, plan);
    return reports;
  }
}
