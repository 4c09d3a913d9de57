import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";
import type { Point, Preemption } from "../points/preemptions.ts";
import { type PlannedPreemption, PointCounter, type PointId } from "./plan.ts";
import type { Departure, RunView, Start, Strategy } from "./strategy.ts";

const EARLY_RUNS = 200;
const LEARN_EVERY = 8;
/** Racing accesses are few among the points and matter most, so each counts as this many. */
const RACE_WEIGHT = 16;

/**
 * What the seeded strategies have in common: complete runs from the root, some of which look for races. The first is
 * the default schedule, which measures the program, and `choose` is not asked in it.
 */
export abstract class Sampler implements Strategy {
  /** Its `depth` when the user gives none. */
  static readonly defaultDepth: number = Infinity;
  /** The preemptions of the present run, in a form that survives leaving some out. */
  made: PlannedPreemption[] = [];
  /** The user's `--depth`. Nothing but `choose` holds a run to it. */
  protected readonly depth: number;
  /** About how many points a run has, and how many this one has had, the present one included. A race counts as several. */
  protected pointsPerRun = 0;
  protected pointsSoFar = 0;
  private readonly generator: ReturnType<typeof xoroshiro128plus>;
  private counter = new PointCounter();
  private runs = 0;
  private deferred: { departure: Departure; id: PointId } | undefined;

  constructor(seed: number, depth: number) {
    this.generator = xoroshiro128plus(seed);
    this.depth = depth;
  }

  /** Before each run. */
  protected abstract beginRun(): void;
  /** One of `run.choices(point)`, or undefined to go on by the default schedule. */
  protected abstract choose(point: Point, run: RunView): Preemption | undefined;

  /** By the seed: from 0 up to, but not including, `bound`. */
  protected below(bound: number): number {
    return uniformInt(this.generator, 0, Math.max(bound, 1) - 1);
  }

  begin(): Start {
    this.made = [];
    this.counter = new PointCounter();
    this.pointsSoFar = 0;
    this.deferred = undefined;
    this.beginRun();
    return { mode: this.learns ? "learning" : "sampling", takesNewPoints: true };
  }

  atPoint(point: Point, run: RunView): Departure | "go on" {
    const { deferred } = this;
    if (deferred) {
      if (point.kind === "interrupt") return "go on";
      this.deferred = undefined;
      return run.canGoBack ? this.note(deferred.departure, deferred.id) : "go on";
    }
    this.pointsSoFar += point.isRace ? RACE_WEIGHT : 1;
    const id = this.counter.count(point, run);
    const choice = this.runs === 0 ? undefined : this.choose(point, run);
    if (!choice) return "go on";
    if (point.kind === "switch" || !this.learns) return this.note({ point, choice }, id);
    // The learner needs the stretch after an interrupt point, so that is run first and then undone.
    this.deferred = { departure: { point, choice, from: run.snapshot() }, id };
    return "go on";
  }

  finish(): void {
    this.pointsPerRun += (this.pointsSoFar - this.pointsPerRun) / Math.min(++this.runs, 16);
  }

  private get learns(): boolean {
    return this.runs < EARLY_RUNS || this.runs % LEARN_EVERY === 0;
  }

  private note(departure: Departure, id: PointId): Departure {
    this.made.push({ ...id, choice: departure.choice });
    return departure;
  }
}
