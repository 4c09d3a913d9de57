import type { Guest } from "../../guest/guest.ts";
import { lowTerm } from "../../machine/hash.ts";
import type { Cell } from "../../machine/ledger.ts";

/** A stall outlasts the sleeps that are under way by this many ticks, which is a second, for those that follow. */
const EXTRA_TICKS = 100;
/** A longer sleep is meant to be cut short, and no stall waits for it. */
const LONGEST_SLEEP = 1_000;
/** A thread that asks the time this often is waiting for it to pass, until this many ticks go by without that. */
const POLLING = { calls: 3, ticks: 8 };

interface Poller {
  caller: number;
  calls: number;
  ticksLeft: number;
}

interface Stalled {
  pc: number;
  sp: number;
  stackTop: number;
  ticksLeft: number;
  /** The kernel's clock before the latest tick. */
  clock: number | undefined;
}

/**
 * A preemption in which one thread gets no further while the clock runs, as when the host has no core for its
 * CPU. The thread stands as if it were at a jump to itself: it takes interrupts if they are on, and its CPU parks
 * whenever it comes back. That matters only while another thread waits for time to pass.
 */
export class Stall {
  private readonly guest: Guest;
  private readonly stalled: Cell<Stalled | undefined>;
  private readonly poller: Cell<Poller | undefined>;
  private readonly clock: number | undefined;

  constructor(guest: Guest) {
    const { machine, calls, command, kernel } = guest;
    this.guest = guest;
    this.clock = kernel.symbol("ticks")?.address;
    this.poller = machine.ledger.cell<Poller | undefined>(undefined, (each) =>
      each?.calls === POLLING.calls ? each.ticksLeft : 0,
    );
    this.stalled = machine.ledger.cell<Stalled | undefined>(undefined, (each) =>
      each ? lowTerm(each.pc ^ each.stackTop, each.ticksLeft) : 0,
    );
    calls.onEntry.push((call) => {
      if (call.name !== "uptime" || !command.made(call)) return;
      const before = this.poller.value?.caller === call.caller ? this.poller.value.calls : 0;
      this.poller.value = {
        caller: call.caller,
        calls: Math.min(before + 1, POLLING.calls),
        ticksLeft: POLLING.ticks,
      };
    });
    machine.observers.traps.push({ returned: () => this.isHere && machine.stop() });
  }

  get isUnderWay(): boolean {
    return this.stalled.value !== undefined;
  }

  /** Whether the running CPU has the stalled thread, and no interrupt to take. */
  get holdsCpu(): boolean {
    const { cpu, board } = this.guest.machine;
    return this.isHere && !(cpu.interruptible && board.hasInterrupt());
  }

  /** Whether stalling the running thread could change anything. */
  get isWorthwhile(): boolean {
    const { threads, machine } = this.guest;
    if (this.longestWait() === undefined) return false;
    const own = threads!.slotOn(machine.cpu);
    return own !== undefined && this.longestWait(own) !== undefined;
  }

  begin(): void {
    const { machine } = this.guest;
    const { pc, sp } = machine.cpu;
    const ticksLeft = EXTRA_TICKS + (this.longestWait() ?? 0);
    this.stalled.value = {
      pc,
      sp,
      stackTop: this.guest.arch.traps.kernelStackTop(),
      ticksLeft,
      clock: undefined,
    };
  }

  end(): void {
    this.stalled.value = undefined;
  }

  /** When all CPUs are parked: whether the stall goes on for another tick. */
  lastsAnotherTick(): boolean {
    const stalled = this.stalled.value!;
    const clock = this.clock === undefined ? undefined : this.guest.kernelMemory.read(this.clock, 4);
    // The stalled thread may be on the CPU that keeps the time, with interrupts off.
    const hasClockStopped = clock !== undefined && clock === stalled.clock;
    if (stalled.ticksLeft === 0 || hasClockStopped || this.longestWait() === undefined) return false;
    this.stalled.value = { ...stalled, ticksLeft: stalled.ticksLeft - 1, clock };
    return true;
  }

  ticked(): void {
    const poller = this.poller.value;
    if (poller)
      this.poller.value = poller.ticksLeft > 1 ? { ...poller, ticksLeft: poller.ticksLeft - 1 } : undefined;
  }

  private get isHere(): boolean {
    const stalled = this.stalled.value;
    const { cpu } = this.guest.machine;
    return (
      stalled?.pc === cpu.pc &&
      stalled.sp === cpu.sp &&
      stalled.stackTop === this.guest.arch.traps.kernelStackTop(cpu)
    );
  }

  /** The most ticks that a thread of the program has asked to sleep. Undefined if none waits for time. */
  private longestWait(except = -1): number | undefined {
    const { guest, clock } = this;
    const { threads, command } = guest;
    if (!threads) return undefined;
    let longest = this.poller.value?.calls === POLLING.calls ? 0 : undefined;
    for (const slot of threads.used()) {
      if (slot === except || !threads.isLive(slot) || !command.owns(slot)) continue;
      const call = guest.callOf(slot);
      const isOnClock = threads.state(slot) === "sleeping" && threads.field(slot, "chan") === clock;
      const ticks = call?.name === "sleep" ? call.args[0] >>> 0 : isOnClock ? 0 : Infinity;
      if (ticks <= LONGEST_SLEEP) longest = Math.max(longest ?? 0, ticks);
    }
    return longest;
  }
}
