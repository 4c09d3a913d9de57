import { lowTerm } from "../../machine/hash.ts";
import type { Point, Preemption } from "../points/preemptions.ts";
import type { Departure, RunView, Start, Strategy } from "./strategy.ts";

/** A point named by its thread and instruction, and by how often that thread has been there. */
export interface PointId {
  site: number;
  visit: number;
}

export interface PlannedPreemption extends PointId {
  choice: Preemption;
}

export class PointCounter {
  private readonly visits = new Map<number, number>();

  count(point: Point, { position: { thread, pc } }: RunView): PointId {
    const site = lowTerm(2 * thread + (point.kind === "switch" ? 1 : 0), pc);
    const visit = (this.visits.get(site) ?? 0) + 1;
    this.visits.set(site, visit);
    return { site, visit };
  }
}

/** One run that makes the given preemptions, as far as their points are still reached. */
export class Plan implements Strategy {
  readonly made: PlannedPreemption[] = [];
  private readonly planned: PlannedPreemption[];
  private readonly counter = new PointCounter();
  private hasRun = false;

  constructor(planned: PlannedPreemption[]) {
    this.planned = planned;
  }

  begin(): Start | undefined {
    return this.hasRun ? undefined : { mode: "sampling" };
  }

  atPoint(point: Point, run: RunView): Departure | "go on" {
    const { site, visit } = this.counter.count(point, run);
    const wanted = this.planned.find((each) => each.site === site && each.visit === visit)?.choice;
    if (!wanted) return "go on";
    const alike = run
      .choices(point)
      .filter(({ kind, split }) => kind === wanted.kind && split === wanted.split);
    // Without an earlier preemption the thread may be on another CPU, and then any other will do.
    const choice = alike.find((each) => JSON.stringify(each) === JSON.stringify(wanted)) ?? alike.at(0);
    if (!choice) return "go on";
    this.made.push({ site, visit, choice });
    return { point, choice };
  }

  finish(): void {
    this.hasRun = true;
  }
}
