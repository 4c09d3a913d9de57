import { kernelStackTop } from "../../guest/threads.ts";
import { lowTerm } from "../../machine/hash.ts";
import type { Point, Preemption, Run } from "../run.ts";
import type { Strategy } from "./strategy.ts";

/** A point named by its thread and instruction, and by how often that thread has been there. */
export interface Place {
  site: number;
  visit: number;
}

export interface Step extends Place {
  choice: Preemption;
}

export class PlaceCounter {
  private readonly visits = new Map<number, number>();

  count({ session: { machine, guest } }: Run, point: Point): Place {
    const thread = guest.threads
      ? (guest.threads.slotOn(machine.cpu) ?? -1)
      : kernelStackTop(machine, machine.cpu);
    const site = lowTerm(2 * thread + (point.kind === "switch" ? 1 : 0), machine.cpu.eip);
    const visit = (this.visits.get(site) ?? 0) + 1;
    this.visits.set(site, visit);
    return { site, visit };
  }
}

/** One run that makes the given preemptions, as far as their places are still reached. */
export class Plan implements Strategy {
  /** Those that were made. */
  readonly taken: Step[] = [];
  private readonly steps: Step[];
  private readonly places = new PlaceCounter();
  private hasRun = false;

  constructor(steps: Step[]) {
    this.steps = steps;
  }

  begin(run: Run): boolean {
    if (this.hasRun) return false;
    run.restart();
    run.mayPreempt = true;
    run.learns = false;
    return true;
  }

  atPoint(run: Run, point: Point): boolean {
    const { site, visit } = this.places.count(run, point);
    const step = this.steps.find((each) => each.site === site && each.visit === visit);
    const isAlike = ({ kind, split }: Preemption): boolean =>
      kind === step!.choice.kind && split === step!.choice.split;
    const alike = step ? run.choices(point).filter(isAlike) : [];
    // Without an earlier preemption the thread may be on another CPU, and then any other will do.
    const choice = alike.find((each) => JSON.stringify(each) === JSON.stringify(step!.choice)) ?? alike.at(0);
    if (!choice) return true;
    this.taken.push({ site, visit, choice });
    run.preempt(choice, point);
    return true;
  }

  finish(): void {
    this.hasRun = true;
  }
}
