import type { Machine } from "../../arch/machine.ts";
import { Access } from "../../machine/memory/access.ts";
import { isRam } from "../../machine/memory/ram.ts";

/** After this long without an interrupt, the default schedule gives everyone a turn. */
const QUANTUM = 3_000_000;
const GRACE = 50_000;

/**
 * Ends a turn that would not end by itself. It waits for a moment at which the CPU holds no spinlock, because a
 * loop that keeps taking one might otherwise be stopped inside it every time, and starve those that wait.
 */
export class Quantum {
  private readonly machine: Machine;
  private endsAt = 0;
  /** The physical word of the latest atomic instruction. */
  private lastAtomic = -1;
  /** By CPU, the lock word on which it has parked, and what the word held. */
  private readonly awaited = new Map<number, { word: number; value: number }>();

  constructor(machine: Machine) {
    this.machine = machine;
  }

  get isOverdue(): boolean {
    return this.machine.count >= this.endsAt;
  }

  /** Whether the turn ends here. The longer it is overdue, the less is asked. */
  get mayEnd(): boolean {
    if (!this.isOverdue) return false;
    const [isOpen, isFree] = [this.machine.cpu.interruptible, !this.holdsAwaitedLock];
    const graces = Math.floor((this.machine.count - this.endsAt) / GRACE);
    return [isOpen && isFree, isOpen, isFree].at(graces) ?? true;
  }

  /** Whether the machine should stop as soon as interrupts are on, which is when no kernel spinlock is held. */
  get awaitsInterrupts(): boolean {
    return this.isOverdue && !this.machine.cpu.interruptible;
  }

  restart(): void {
    this.endsAt = this.machine.count + QUANTUM;
  }

  forgetWaiters(): void {
    if (this.awaited.size > 0) this.awaited.clear();
  }

  /** The machine stops before each atomic instruction, so one can only be first in the log. */
  observe(log: Int32Array, length: number): void {
    if (length > 0 && log[2] & Access.atomic && isRam(log[0])) this.lastAtomic = log[0] >> 2;
  }

  parked(isAtAtomic: boolean): void {
    const { current, ram } = this.machine;
    const value = isAtAtomic && this.lastAtomic >= 0 ? ram.words[this.lastAtomic] : 0;
    if (value === 0) this.awaited.delete(current);
    else this.awaited.set(current, { word: this.lastAtomic, value });
  }

  /** A program's spinlock is held with interrupts on, and shows only in the word that another CPU spins on. */
  private get holdsAwaitedLock(): boolean {
    const { current, ram } = this.machine;
    return [...this.awaited].some(([cpu, { word, value }]) => cpu !== current && ram.words[word] === value);
  }
}
