import type { Architecture, InstructionSet } from "../../arch/architecture.ts";
import type { Machine } from "../../arch/machine.ts";
import type { Stall } from "../schedulers/stall.ts";
import type { Points } from "./points.ts";
import type { Stretch } from "./stretches.ts";

export type Preemption = ({ kind: "switch"; cpu: number } | { kind: "timer" | "interrupts" | "stall" }) & {
  /** It falls between the read and the write of the next instruction. */
  split?: boolean;
};

const CODES = { timer: 0, interrupts: 1, stall: 2, switch: 3 } as const;

/** A small number that no other preemption has. */
export const codeOf = (choice: Preemption): number =>
  2 * (CODES[choice.kind] + (choice.kind === "switch" ? choice.cpu : 0)) + Number(choice.split === true);

/** A `switch` point is before an atomic or racing access; an `interrupt` point is the first chance after one. */
export interface Point {
  kind: "switch" | "interrupt";
  /** What the race learner watches if the run is preempted here. */
  stretch: Stretch;
  /** It is at an access that has been seen to race, which is learned by preempting at the other points. */
  isRace: boolean;
}

/** Lists the departures from the default schedule that are open at a point. */
export class Preemptions {
  private readonly machine: Machine;
  private readonly code: InstructionSet;
  private readonly points: Points;
  private readonly stall: Stall;

  constructor({ machine, code }: Architecture, points: Points, stall: Stall) {
    this.machine = machine;
    this.code = code;
    this.points = points;
    this.stall = stall;
  }

  atInterruptPoint(): Preemption[] {
    const { board, current } = this.machine;
    const choices: Preemption[] = [{ kind: "timer" }];
    if (board.heldFor === current) choices.push({ kind: "interrupts" });
    if (this.stall.isWorthwhile) choices.push({ kind: "stall" });
    return choices;
  }

  /** Leaving a CPU that has `justArrived` by a preemption is the same as not going there, unless it has read by then. */
  atSwitchPoint(isRace: boolean, justArrived: boolean): Preemption[] {
    const { machine } = this;
    const { board, cpu, cpuCount, current } = machine;
    if (cpuCount === 1) return [];
    const moves: Preemption[] = [];
    for (let other = 0; other < cpuCount; other++) {
      if (other !== current && machine.canRun(other)) moves.push({ kind: "switch", cpu: other });
    }
    if ((board.heldFor ?? current) !== current) moves.push({ kind: "interrupts" });
    const stalls: Preemption[] = this.stall.isWorthwhile ? [{ kind: "stall" }] : [];
    const splits = isRace && this.isSplitDistinct ? [...moves, ...stalls] : [];
    return [
      ...(justArrived ? [] : moves),
      // With interrupts on, a stall here is the same as one at the interrupt point before.
      ...(cpu.interruptible ? [] : stalls),
      ...splits.map((choice) => ({ ...choice, split: true })),
    ];
  }

  /** A copy that is split comes to the same as a preemption just before or after it, unless both its ends race. */
  private get isSplitDistinct(): boolean {
    if (!this.machine.splittable) return false;
    return this.code.next.copyEnds()?.every((address) => this.points.stopsAt(address)) ?? true;
  }
}
