import type { Machine } from "../../arch/machine.ts";

/**
 * Tells when all CPUs are parked, which is when a whole round of turns has changed nothing. A turn is still if it
 * ends in a state that an earlier one did, or if the CPU only idles or yields, whatever it counts meanwhile.
 */
export class Stillness {
  /** Whether a program has parked by yielding since the last interrupt. */
  hasYielder = false;
  private readonly machine: Machine;
  private parkedStates: number[] = [];
  private stillTurns = 0;
  private hasLockWaiter = false;

  constructor(machine: Machine) {
    this.machine = machine;
  }

  /** An idle CPU may yet have released a lock or sent an interrupt, so whoever that is for gets one more turn. */
  get areAllParked(): boolean {
    const { cpuCount, board } = this.machine;
    let isOwed = this.hasLockWaiter;
    for (let cpu = 0; cpu < cpuCount; cpu++) isOwed ||= board.hasInterrupt(cpu);
    return this.stillTurns >= (isOwed ? 2 * cpuCount - 1 : cpuCount);
  }

  /** Whether a CPU has parked in this state before. */
  revisits(state: number): boolean {
    const isKnown = this.parkedStates.includes(state);
    this.parkedStates = [...this.parkedStates.slice(-4 * this.machine.cpuCount), state];
    return isKnown;
  }

  endTurn(isStill: boolean, waitsForLock: boolean): void {
    this.stillTurns = isStill ? this.stillTurns + 1 : 1;
    this.hasLockWaiter ||= waitsForLock;
  }

  interrupted(): void {
    this.parkedStates = [];
    this.stillTurns = 0;
    this.hasYielder = this.hasLockWaiter = false;
  }
}
