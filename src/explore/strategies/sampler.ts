import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";
import { lowTerm } from "../../machine/hash.ts";
import type { Point, Preemption } from "../points/preemptions.ts";
import { Shared } from "../shared.ts";
import type { StateCache } from "../state-cache.ts";
import { type PlannedPreemption, PointCounter, type PointId } from "./plan.ts";
import type { Answer, Departure, RunView, Start, Strategy } from "./strategy.ts";

const EARLY_RUNS = 200;
const THOROUGH_EVERY = 8;
/** A point counts as several at a racing access, and again while a second thread could run: few bugs need any other. */
export const WEIGHT = { race: 4, rival: 8 };
/** A new generator's first numbers show its seed. */
const WARM_UP_DRAWS = 8;

/** The size of a run, or a sum of them. */
export interface Length {
  points: number;
  /** Those before its threads have gone for the last time. */
  pointsTogether: number;
  /** How often the program goes from several threads to one. */
  partings: number;
}

/** Some of a sample's runs, by their numbers, and how long those before them were. */
export interface Batch {
  from: number;
  to: number;
  usual: Length;
}

/**
 * What the seeded strategies have in common: runs from the root, some of which look for races. The first is the default
 * schedule, which measures the program, and `choose` is not asked in it. A run depends on the seed, its number and
 * its batch alone, so any worker may make it.
 *
 * Most of a run comes after its threads have gone, and few bugs do. So only one run in eight is thorough. The others
 * stop preempting then, and end at a state that has been seen.
 */
export abstract class Sampler implements Strategy {
  /** Its `depth` when the user gives none. */
  static readonly defaultDepth: number = Infinity;
  /** The preemptions of the present run, in a form that survives leaving some out. */
  made: PlannedPreemption[] = [];
  /** Of the thorough runs that it has made. */
  readonly lengths: Length[] = [];
  /** The user's `--depth`. Nothing but `choose` holds a run to it. */
  protected readonly depth: number;
  /** About how many points a run has, and how many this one has had, the present one included. Some count as several. */
  protected pointsPerRun = 0;
  protected pointsSoFar = 0;
  /** A run that is not thorough only finishes once it has made this many preemptions. */
  protected enough = Infinity;
  private readonly seed: number;
  private readonly batch: Batch;
  private readonly cache: StateCache | undefined;
  private readonly shared: Int32Array;
  private generator = xoroshiro128plus(0);
  private counter = new PointCounter();
  private number = 0;
  private threads = { areSeveral: false, partings: 0, pointsTogether: 0 };
  private isFinishing = false;
  private deferred: { departure: Departure; id: PointId } | undefined;

  constructor(
    given: { seed: number; depth: number },
    batch: Batch,
    cache: StateCache | undefined,
    shared: Int32Array,
  ) {
    this.seed = given.seed;
    this.depth = given.depth;
    this.batch = batch;
    this.cache = cache;
    this.shared = shared;
  }

  /** Before each run. */
  protected abstract beginRun(): void;
  /** One of `run.choices(point)`, or undefined to go on by the default schedule. */
  protected abstract choose(point: Point, run: RunView): Preemption | undefined;

  /** By the seed: from 0 up to, but not including, `bound`. */
  protected below(bound: number): number {
    return uniformInt(this.generator, 0, Math.max(bound, 1) - 1);
  }

  begin(): Start | undefined {
    const { from, to, usual } = this.batch;
    this.number = from + Atomics.add(this.shared, Shared.nextRun, 1);
    if (this.number >= to) return undefined;
    this.generator = xoroshiro128plus(lowTerm(this.seed, this.number));
    for (let i = 0; i < WARM_UP_DRAWS; i++) this.generator.next();
    this.made = [];
    this.counter = new PointCounter();
    this.pointsPerRun = this.isThorough ? usual.points : usual.pointsTogether;
    this.pointsSoFar = 0;
    this.threads = { areSeveral: false, partings: 0, pointsTogether: 0 };
    this.isFinishing = false;
    this.deferred = undefined;
    this.beginRun();
    return { mode: this.learns ? "learning" : "sampling" };
  }

  atPoint(point: Point, run: RunView): Answer {
    const { deferred } = this;
    if (this.isFinishing) return point.kind === "switch" && this.hasSeen(run) ? "cut" : "go on";
    if (deferred) {
      if (point.kind === "interrupt") return "go on";
      this.deferred = undefined;
      return run.canGoBack ? this.note(deferred.departure, deferred.id) : "go on";
    }
    // Later runs can then end where they rejoin the default schedule.
    if (this.number === 0 && point.kind === "switch") this.hasSeen(run);
    const hasRival = (run.threads?.count("running", "runnable") ?? Infinity) > 1;
    this.pointsSoFar += (point.isRace ? WEIGHT.race : 1) * (hasRival ? WEIGHT.rival : 1);
    if (point.kind === "switch") this.watchThreads(run);
    const hasHadChance = this.threads.partings >= this.batch.usual.partings || run.preemptions >= this.enough;
    this.isFinishing = !this.isThorough && hasHadChance;
    if (this.isFinishing) return "finish";
    const id = this.counter.count(point, run);
    const choice = this.number === 0 ? undefined : this.choose(point, run);
    if (!choice) return "go on";
    if (point.kind === "switch" || !this.learns) return this.note({ point, choice }, id);
    // The learner needs the stretch after an interrupt point, so that is run first and then undone.
    this.deferred = { departure: { point, choice, from: run.snapshot() }, id };
    return "go on";
  }

  finish(): void {
    const { areSeveral, partings, pointsTogether } = this.threads;
    // Threads that stay to the end never part for the last time.
    if (this.isThorough)
      this.lengths.push({
        points: this.pointsSoFar,
        pointsTogether,
        partings: partings + Number(areSeveral),
      });
  }

  private get isThorough(): boolean {
    return this.number % THOROUGH_EVERY === 0 || this.batch.usual.partings === 0;
  }

  private get learns(): boolean {
    return this.number < EARLY_RUNS || this.number % THOROUGH_EVERY === 0;
  }

  private watchThreads({ threadCount }: RunView): void {
    const { threads } = this;
    if (threadCount > 1) threads.pointsTogether = this.pointsSoFar;
    else if (threads.areSeveral) threads.partings++;
    threads.areSeveral = threadCount > 1;
  }

  private hasSeen({ state }: RunView): boolean {
    return this.cache?.finish(state.low, state.high, 0, this.number) === "covered";
  }

  private note(departure: Departure, id: PointId): Departure {
    this.made.push({ ...id, choice: departure.choice });
    return departure;
  }
}
