import { blame } from "../../detect/blame.ts";
import { type Frame, stackOfCpu } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import { lowTerm } from "../../machine/hash.ts";
import type { Table } from "../../machine/ledger.ts";
import type { Point } from "./preemptions.ts";

/** The place that one thread comes to most often. */
export interface Loop {
  visits: number;
  frame: Frame | undefined;
}

/** Fewer visits than this are no loop to speak of. */
const LEAST_LOOP = 8;

/**
 * Counts how often each thread has come to each place in its program, which tells the turns of a loop apart. All the
 * points of one system call are one visit. The counts are no part of the state, and only put the search in order.
 */
export class Visits {
  /** In the default schedule. */
  busiest: Loop | undefined;
  private busiestPlace: number | undefined;
  private readonly guest: Guest;
  private readonly counts: Table<number>;

  constructor(guest: Guest, isWanted: () => boolean) {
    this.guest = guest;
    this.counts = guest.machine.ledger.table();
    guest.calls.onEntry.push(({ caller, pc }) => isWanted() && this.count(lowTerm(caller, pc)));
  }

  /** To be called once for each point of a run. */
  at({ kind }: Point, isDefault: boolean): number {
    const { arch, calls, machine } = this.guest;
    const call = machine.cpu.inUser ? undefined : calls.current;
    const thread = arch.traps.kernelStackTop() + (kind === "switch" ? 1 : 2);
    const place = call ? lowTerm(call.caller, call.pc) : lowTerm(thread, machine.cpu.pc);
    const visits = call ? (this.counts.get(place) ?? 1) : this.count(place);
    if (isDefault && (call || machine.cpu.inUser) && visits > (this.busiest?.visits ?? LEAST_LOOP))
      this.noteBusiest(place, visits);
    return visits;
  }

  private count(place: number): number {
    const visits = (this.counts.get(place) ?? 0) + 1;
    this.counts.set(place, visits);
    return visits;
  }

  private noteBusiest(place: number, visits: number): void {
    const known = place === this.busiestPlace ? this.busiest?.frame : undefined;
    this.busiest = { visits, frame: known ?? blame(stackOfCpu(this.guest).filter(({ user }) => user)) };
    this.busiestPlace = place;
  }
}
