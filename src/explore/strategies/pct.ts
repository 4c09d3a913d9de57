import type { Point, Preemption } from "../points/preemptions.ts";
import { Sampler } from "./sampler.ts";
import type { RunView } from "./strategy.ts";

/** A thread that has been made way for this often and is still ahead must be waiting for another. */
const MOST_TRIES = 4;

/**
 * Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, ASPLOS 2010).
 * Threads get random priorities, the highest runs, and at `depth` random points the running one drops below all
 * others. The guest's scheduler picks the thread for a CPU, so making way is a change of CPU where the wanted thread
 * is on one, and otherwise a timer interrupt.
 */
export class Pct extends Sampler {
  static override readonly defaultDepth = 2;
  private priorities = new Map<number, number>();
  private tries = new Map<number, number>();
  /** Those still to come, the next one last. */
  private changePoints: number[] = [];
  private lowest = 0;

  protected beginRun(): void {
    this.priorities = new Map();
    this.tries = new Map();
    this.lowest = 0;
    const anywhere = (): number => 1 + this.below(Math.ceil(this.pointsPerRun));
    this.changePoints = Array.from({ length: this.depth }, anywhere).sort((a, b) => b - a);
  }

  protected choose(point: Point, run: RunView): Preemption | undefined {
    const { threads } = run;
    const isChange = this.pointsSoFar >= (this.changePoints.at(-1) ?? Infinity);
    if (isChange) this.changePoints.pop();
    if (!threads) return isChange ? run.choices(point).at(0) : undefined;
    const own = run.slotOn();
    if (own === undefined) return undefined;
    if (isChange) this.demote(own);

    const isReady = (slot: number): boolean => ["running", "runnable"].includes(threads.state(slot));
    const best = threads
      .used()
      .reduce((a, b) => (isReady(b) && this.priority(b) > this.priority(a) ? b : a), own);
    if (best === own) return undefined;
    const leadsToBest = (choice: Preemption): boolean => {
      const isWaiting = threads.state(best) === "runnable";
      if (choice.kind !== "switch") return isWaiting && choice.kind === "timer";
      return run.slotOn(choice.cpu) === (isWaiting ? undefined : best);
    };
    // There are two where the instruction can be split.
    const ways = run.choices(point).filter(leadsToBest);
    const choice = ways.at(ways.length > 1 ? this.below(ways.length) : 0);
    if (choice) this.tries.set(best, (this.tries.get(best) ?? 0) + 1);
    if ((this.tries.get(best) ?? 0) >= MOST_TRIES) this.demote(best);
    return choice;
  }

  private priority(slot: number): number {
    if (!this.priorities.has(slot)) this.priorities.set(slot, this.below(1 << 20));
    return this.priorities.get(slot)!;
  }

  private demote(slot: number): void {
    this.priorities.set(slot, --this.lowest);
    this.tries.delete(slot);
  }
}
