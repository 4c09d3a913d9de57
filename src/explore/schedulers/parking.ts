import type { Guest } from "../../guest/guest.ts";
import type { Hash } from "../../machine/hash.ts";
import { MOST_LOGGED_INSTRUCTIONS } from "../../machine/memory/access.ts";

/** What a CPU's arrival somewhere says: nothing, that it has been here in this very state, or that it parks here. */
export type Spin = "new" | "repeat" | "park";

const REMEMBERED = 64;
const FIRST_SLICE = 512;
/** Kernels mostly spin on atomics, and their other loops are work, which is not worth probing so soon. */
const FIRST_KERNEL_SLICE = 8192;
const INSTRUCTIONS_PER_PROBE_STEP = 32;
/** Enough that a scheduler which does repeat itself is seen to do so first. */
const IDLE_LAPS = 4;

/** The lowest rank in a loop is where it parks, so that the place depends on the loop and not on its entry. */
const NOT_A_PARKING_PLACE = Infinity;
const HOLDS_A_LOCK = 2 ** 52;

/**
 * Tells when the running CPU is spinning: when the whole machine is back in a state that it was in during
 * this turn. A loop with an atomic instruction parks before one, and before one that it reaches with
 * interrupts on if it can, since it then holds no spinlock. Any other loop parks at a backward jump.
 */
export class Parking {
  /** Park anywhere in the loop, as the state's hash falls, for when the usual place may be starving others. */
  shuffles = false;
  /** Whether this turn has been more than an idle scheduler's. */
  hasWorked = false;
  /** Whether the latest arrival was in waiting for a spinlock, or in leaving its queue. Such a CPU has more to do. */
  isInLock = false;
  private readonly guest: Guest;
  private readonly lows = new Int32Array(REMEMBERED);
  private readonly highs = new Int32Array(REMEMBERED);
  private readonly ranks = new Float64Array(REMEMBERED);
  private arrivals = 0;
  private idleLaps = 0;
  private turnStart = 0;
  /** The turn began with interrupts off, past the atomic instruction of a lock. */
  private beganInLock = false;
  /** The latest arrival was at the start of an `acquire` with no atomic instruction, which had yet to turn interrupts off. */
  private wasEnteringLock = false;
  private slice = FIRST_SLICE;
  /** A search for a loop with no atomic in it, one backward jump at a time. */
  private probe:
    { stepsLeft: number; anchor?: number; best: number; bestRank: number; isLoop: boolean } | undefined;

  constructor(guest: Guest) {
    this.guest = guest;
    guest.machine.observers.traps.push({
      entered: () => {
        this.idleLaps = 0;
        this.beganInLock = this.wasEnteringLock = false;
      },
    });
  }

  /** How far the machine may run before `atJump` is asked. */
  get budget(): number {
    if (this.probe) return 1;
    return this.guest.machine.cpu.inUser ? this.slice : Math.max(this.slice, FIRST_KERNEL_SLICE);
  }

  beginTurn(): void {
    const { machine } = this.guest;
    this.arrivals = this.idleLaps = 0;
    this.slice = FIRST_SLICE;
    this.probe = undefined;
    this.hasWorked = this.isInLock = this.wasEnteringLock = false;
    this.turnStart = machine.count;
    this.beganInLock = !machine.cpu.interruptsOn && machine.cpuCount > 1;
    machine.hadInterruptsOn();
  }

  /** `hasYielded` is for a thread that has given up the CPU in this turn and has been given it again. */
  atAtomic(hash: Hash, hasYielded: boolean): Spin {
    const { machine, spinlock } = this.guest;
    const { interruptsOn, inUser } = machine.cpu;
    const isOutermost = machine.hadInterruptsOn() && (interruptsOn || !this.wasEnteringLock);
    this.wasEnteringLock = !spinlock.acquiresAtomically && interruptsOn && !inUser;
    this.isInLock = !isOutermost;
    this.probe = undefined;
    this.slice = FIRST_SLICE;
    if (hasYielded && isOutermost) return "park";
    const previous = this.remember(hash, this.rank(hash) + (isOutermost ? 0 : HOLDS_A_LOCK));
    if (previous >= 0) {
      const own = this.ranks[(this.arrivals - 1) % REMEMBERED];
      for (let i = previous + 1; i < this.arrivals; i++)
        if (this.ranks[i % REMEMBERED] < own) return "repeat";
      return "park";
    }
    // Idle CPUs that queue for a ticket lock would hand it to each other for ever, so each leaves the queue.
    if (isOutermost && this.beganInLock && this.guest.isIdle()) {
      this.hasWorked = this.isInLock = true;
      return "park";
    }
    this.beganInLock &&= !isOutermost && machine.count > this.turnStart;
    // A scheduler that counts its laps or draws lots never repeats, but the process table shows it idle.
    if (!this.guest.isIdle()) {
      this.idleLaps = 0;
      this.hasWorked = true;
    } else if (isOutermost && ++this.idleLaps >= IDLE_LAPS) return "park";
    return "new";
  }

  /** At any other point. */
  atAccess(hash: Hash): Spin {
    if (this.remember(hash, NOT_A_PARKING_PLACE) < 0) return "new";
    this.probe ??= this.newProbe(REMEMBERED);
    return "repeat";
  }

  /** Where the budget ran out, which is at a backward jump or the like. */
  atJump(hash: Hash): Spin {
    const probe = (this.probe ??= this.newProbe(this.slice / INSTRUCTIONS_PER_PROBE_STEP));
    const { key } = hash;
    this.isInLock = !this.guest.machine.cpu.interruptsOn;
    if (key === probe.anchor) probe.isLoop = true;
    if (probe.isLoop && key === probe.best) return "park";
    probe.anchor ??= key;
    const rank = this.rank(hash) + (this.isInLock ? HOLDS_A_LOCK : 0);
    if (rank < probe.bestRank) [probe.best, probe.bestRank] = [key, rank];
    if (--probe.stepsLeft < (probe.isLoop ? -MOST_LOGGED_INSTRUCTIONS : 0)) {
      this.probe = undefined;
      this.slice = Math.min(4 * this.budget, MOST_LOGGED_INSTRUCTIONS - FIRST_SLICE);
    }
    return "new";
  }

  private newProbe(steps: number): Parking["probe"] & object {
    return { stepsLeft: Math.min(steps, REMEMBERED), best: 0, bestRank: Infinity, isLoop: false };
  }

  private rank(hash: Hash): number {
    const { machine } = this.guest;
    // Registers break a tie, since two states that the cache takes for one may differ in their hashes.
    return this.shuffles ? hash.low >>> 12 : (machine.cpu.pc >>> 0) * 2 ** 20 + (machine.checksum() >>> 12);
  }

  /** Returns the number of the last arrival in the same state, or -1. */
  private remember({ low, high }: Hash, rank: number): number {
    const { lows, highs, arrivals } = this;
    const oldest = Math.max(arrivals - REMEMBERED + 1, 0);
    let previous = arrivals - 1;
    while (
      previous >= oldest &&
      (lows[previous % REMEMBERED] !== low || highs[previous % REMEMBERED] !== high)
    )
      previous--;
    const slot = this.arrivals++ % REMEMBERED;
    lows[slot] = low;
    highs[slot] = high;
    this.ranks[slot] = rank;
    return previous >= oldest ? previous : -1;
  }
}
