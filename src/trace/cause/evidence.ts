// What a cause or a story may be made of.
import type { Registers } from "../../arch/architecture.ts";
import type { Backtrace } from "../../guest/backtrace.ts";
import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import type { Call, Preemption, Timeline } from "../timeline/timeline.ts";
import type { Hold, KernelLocks } from "./kernel-locks.ts";
import type { ProgramCall } from "./program-calls.ts";

/**
 * An access by a thread to memory that others may share. It comes from the machine's log, so its time and its
 * values are those of the stretch of instructions that it is in; `pinpoint` gives the exact ones.
 */
export interface Touch {
  order: number;
  /** Where its stretch begins. No stretch crosses a trap, a context switch or a call on a lock. */
  from: number;
  thread: number;
  call: Call | undefined;
  pc: number;
  user: boolean;
  physical: number;
  size: number;
  isWrite: boolean;
  /** At the end of the stretch, and at its start. */
  value: number;
  previous: number;
  locks: readonly Hold[];
  /** In `kalloc`, `kfree` or the like. */
  isAllocator: boolean;
  /** For the read of a split instruction, the preemption that follows it. */
  splitBy?: Preemption;
}

/** A call of `kfree`. */
export interface Free {
  at: number;
  thread: number | undefined;
  physical: number;
}

/** A call of `wakeup`. */
export interface Wakeup {
  at: number;
  thread: number | undefined;
  channel: number;
  backtrace: Backtrace;
  locks: readonly Hold[];
}

/** A thread as it enters the kernel for a call, or first leaves it. */
export interface UserState {
  at: number;
  registers: Registers;
  pageTable: number;
}

export interface Evidence {
  touches: Touch[];
  frees: Free[];
  wakeups: Wakeup[];
  programCalls: ProgramCall[];
  /** By thread, for those that start within the trace: how each did, and the page of its kernel stack. */
  starts: Map<number, UserState & { kernelStack: number }>;
  /** By call: the caller's stack pointer and page directory as it returned. */
  returns: Map<Call, UserState>;
  /** The locks at the end, and at each change shortly before a preemption. */
  locks: KernelLocks;
  earlierLocks: { at: number; locks: KernelLocks }[];
}

export const isChange = ({ isWrite, value, previous }: Touch): boolean => isWrite && value !== previous;

export const overlap = (a: Pick<Touch, "physical" | "size">, b: Pick<Touch, "physical" | "size">): boolean =>
  a.physical < b.physical + b.size && b.physical < a.physical + a.size;

/** The count of the instruction that made a touch. */
export function pinpoint({ player }: Timeline, { from, pc, physical, isWrite }: Touch): number {
  let found: number | undefined;
  const ran = (at: number, log: Int32Array, length: number): void => {
    for (let i = 0; i < length; i += ENTRY_WORDS) {
      const isAlike = ((log[i + 2] & Access.write) !== 0) === isWrite && !(log[i + 2] & Access.walk);
      if (log[i] === physical && log[i + 1] === pc && isAlike) found = at;
    }
  };
  player.seek(from);
  while (found === undefined && player.position < player.end) player.play(player.position + 1, { ran });
  return found ?? from;
}
