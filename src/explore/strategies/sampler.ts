import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";
import type { Point, Preemption, Run, RunSnapshot } from "../run.ts";
import { PlaceCounter, type Step } from "./plan.ts";
import type { Strategy } from "./strategy.ts";

const EARLY_RUNS = 200;
const LEARN_EVERY = 8;
/** Racing accesses are few among the points and matter most, so each counts as this many. */
const RACE_WEIGHT = 16;

/** What the seeded strategies have in common: complete runs from the root, some of which look for races. */
export abstract class Sampler implements Strategy {
  /** The preemptions of the present run, in a form that survives leaving some out. */
  steps: Step[] = [];
  /** About how many points a run has. */
  protected pointsPerRun = 0;
  protected pointsSoFar = 0;
  private readonly generator: ReturnType<typeof xoroshiro128plus>;
  private places = new PlaceCounter();
  private runs = 0;
  private deferred: { snapshot: RunSnapshot; point: Point; step: Step } | undefined;

  constructor(seed: number) {
    this.generator = xoroshiro128plus(seed);
  }

  protected abstract beginRun(): void;
  protected abstract choose(run: Run, point: Point): Preemption | undefined;

  /** From 0 up to, but not including, `bound`. */
  protected below(bound: number): number {
    return uniformInt(this.generator, 0, Math.max(bound, 1) - 1);
  }

  begin(run: Run): boolean {
    run.restart();
    run.points.activate(run.points.takeFresh());
    run.mayPreempt = true;
    run.learns = this.runs < EARLY_RUNS || this.runs % LEARN_EVERY === 0;
    this.steps = [];
    this.places = new PlaceCounter();
    this.pointsSoFar = 0;
    this.deferred = undefined;
    this.beginRun();
    return true;
  }

  atPoint(run: Run, point: Point): boolean {
    const { deferred } = this;
    if (deferred) {
      if (point.kind === "interrupt") return true;
      this.deferred = undefined;
      if (run.session.machine.history.overflowed) return true;
      run.resume(deferred.snapshot);
      return this.preempt(run, deferred.point, deferred.step);
    }
    this.pointsSoFar += point.isRace ? RACE_WEIGHT : 1;
    const place = this.places.count(run, point);
    // The first run is the default schedule, which measures the program.
    const choice = this.runs === 0 ? undefined : this.choose(run, point);
    if (!choice) return true;
    if (point.kind === "switch" || !run.learns) return this.preempt(run, point, { ...place, choice });
    // The learner needs the stretch after an interrupt point, so that is run first and then undone.
    this.deferred = { snapshot: run.snapshot(), point, step: { ...place, choice } };
    return true;
  }

  finish(): void {
    this.pointsPerRun += (this.pointsSoFar - this.pointsPerRun) / Math.min(++this.runs, 16);
  }

  private preempt(run: Run, point: Point, step: Step): boolean {
    this.steps.push(step);
    run.preempt(step.choice, point);
    return true;
  }
}
