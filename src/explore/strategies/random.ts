import type { Point, Preemption } from "../points/preemptions.ts";
import { Sampler, WEIGHT } from "./sampler.ts";
import type { RunView } from "./strategy.ts";

/** With no bound, a run aims for 1, 2, 4 and so on up to this many preemptions. */
const MOST_DOUBLINGS = 6;

/** Preempts at points picked at random, and at a rate that itself varies from run to run. */
export class RandomWalk extends Sampler {
  private meanGap = 0;
  private nextPoint = 0;

  protected beginRun(): void {
    // The lesser of two draws, since most bugs need few preemptions and each makes a run longer.
    const doublings = (): number => Math.min(this.below(MOST_DOUBLINGS), this.below(MOST_DOUBLINGS));
    const aim = (this.enough = this.depth === Infinity ? 2 ** doublings() : 1 + this.below(this.depth));
    this.meanGap = Math.max(Math.ceil(this.pointsPerRun / aim), 2);
    this.nextPoint = 1 + this.below(this.meanGap);
  }

  protected choose(point: Point, run: RunView): Preemption | undefined {
    if (this.pointsSoFar < this.nextPoint || run.preemptions >= this.depth) return undefined;
    const choices = run.choices(point);
    if (choices.length === 0) return undefined;
    // Each preemption adds points of its own, so the gaps grow, or a run might never end.
    this.nextPoint =
      this.pointsSoFar + 1 + this.below(2 * this.meanGap + WEIGHT.rival * (run.preemptions >> 2));
    return choices[this.below(choices.length)];
  }
}
