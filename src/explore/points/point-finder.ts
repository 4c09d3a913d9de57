import type { Machine, Stop } from "../../arch/machine.ts";
import type { Guest } from "../../guest/guest.ts";
import { Hash, HashSlot } from "../../machine/hash.ts";
import { ConsoleWrites } from "./console-writes.ts";
import { Points } from "./points.ts";
import type { Point } from "./preemptions.ts";
import { type OpenWindow, RaceLearner } from "./race-learner.ts";
import { SpentWords } from "./spent-words.ts";
import { type Stretch, Stretches } from "./stretches.ts";

/**
 * What a run may still do. One that is `learning` may be preempted, and keeps its stretches for the race learner. One
 * that is `sampling` may be preempted too, and skips that work. One that is `finishing` has no preemption left.
 */
export type Mode = "learning" | "sampling" | "finishing";

/** Why the machine has stopped, as far as points go. */
export type Arrival = "atomic" | "race" | "opening" | "line" | "jump" | "halt";

/** Names a state for the cache. */
export interface StateKey {
  /** The whole machine, with what the race learner remembers. */
  low: number;
  high: number;
  /** The accesses that led there. Two runs can be preempted alike only if these match too. */
  approach: number;
}

export interface PointFinderHost {
  /** Shown each part of the access log before it is cleared. */
  observe(log: Int32Array, length: number): void;
  /** While this holds there are no points. */
  isOnlyWaiting(): boolean;
}

/** A longer stretch gets a point of its own, which keeps the learner's windows small. */
const LONGEST_STRETCH = 32_000;

/**
 * Cuts a run into stretches, with a `switch` point between each two. A stretch is in one of two states. It begins
 * `owing` an `interrupt` point, which falls at its first instruction that could be interrupted, and is then `paid`.
 */
export class PointFinder {
  mode: Mode = "finishing";
  readonly points: Points;
  readonly learner: RaceLearner;
  /** At the last point. */
  readonly state: StateKey = { low: 0, high: 0, approach: 0 };
  private readonly guest: Guest;
  private readonly machine: Machine;
  private readonly host: PointFinderHost;
  private readonly stretches = new Stretches();
  private readonly spent: SpentWords;
  private readonly hash = new Hash();
  /** Where an `acquire` with no atomic instruction begins. It stands in for one. */
  private readonly lockEntry: number | undefined;
  private readonly consoleWrites: ConsoleWrites | undefined;
  private readonly stretch = { state: "paid" as "owing" | "paid", start: 0, followsRace: false };

  constructor(guest: Guest, preemptConsole: boolean, host: PointFinderHost) {
    const { machine, spinlock } = guest;
    const { observers, log } = machine;
    this.guest = guest;
    this.machine = machine;
    this.host = host;
    this.points = new Points(machine);
    this.learner = new RaceLearner(guest, this.points);
    this.spent = new SpentWords(guest, this.points);
    this.lockEntry = spinlock.acquiresAtomically ? undefined : guest.functionNamed("acquire")?.address;
    if (this.lockEntry !== undefined) observers.pauseAt(this.lockEntry, () => log.enabled);
    for (const pc of spinlock.isSound ? spinlock.openings : [])
      observers.pauseAt(pc, () => this.mode !== "finishing" && log.enabled && this.hasRival);
    const leaving = (endsLine: boolean): void => {
      this.drain();
      this.beginStretch(endsLine ? "owing" : "paid");
    };
    this.consoleWrites = preemptConsole
      ? undefined
      : new ConsoleWrites(guest, { entering: () => this.drain(), leaving });
  }

  /** Whether the machine should stop as soon as it could be interrupted. */
  get awaitsInterruptPoint(): boolean {
    return this.stretch.state === "owing" && this.mode !== "finishing" && !this.isQuiet;
  }

  /** Empties the access log, which must be done whenever the machine has run. */
  drain(): void {
    const { entries, length } = this.machine.log;
    this.learner.observe(entries, length);
    this.host.observe(entries, length);
    if (this.mode === "learning" && !this.isQuiet) this.stretches.append(entries, length);
    this.machine.absorbLog();
  }

  /** Undefined for a stop that someone else asked for. */
  arrivalAt(stop: Exclude<Stop, "interruptible">): Arrival | undefined {
    const { pc, inUser } = this.machine.cpu;
    const { isSound, openings } = this.guest.spinlock;
    const isAtLineStart = this.consoleWrites?.takeLineStart();
    if (stop === "requested") return isAtLineStart ? "line" : undefined;
    if (stop === "budget") return "jump";
    if (stop !== "watched") return stop === "atomic" ? "atomic" : "halt";
    if (inUser) return "race";
    return pc >>> 0 === this.lockEntry ? "atomic" : isSound && openings.has(pc) ? "opening" : "race";
  }

  /** `machineHash` is of the present state. */
  switchPoint(arrival: Arrival, machineHash: Hash): Point | undefined {
    const { machine, stretch } = this;
    if (this.isQuiet && arrival !== "line") return undefined;
    if (arrival === "jump" && machine.count - stretch.start < LONGEST_STRETCH) return undefined;
    this.hash.set(machineHash.low, machineHash.high);
    this.nameState();
    stretch.followsRace = arrival === "race" || (arrival === "atomic" && machine.cpu.inUser);
    this.beginStretch("owing");
    return { kind: "switch", stretch: this.endStretch(), isRace: stretch.followsRace };
  }

  /** Where the CPU could be interrupted. `wasAwaited` is what `awaitsInterruptPoint` said before it ran there. */
  interruptPoint(wasAwaited: boolean): Point | undefined {
    this.stretch.state = "paid";
    if (!wasAwaited || this.isQuiet) return undefined;
    this.machine.hashInto(this.hash);
    this.nameState();
    return { kind: "interrupt", stretch: this.stretches.lookAhead(), isRace: this.stretch.followsRace };
  }

  beginStretch(state: "owing" | "paid"): void {
    this.stretch.state = state;
    this.stretch.start = this.machine.count;
  }

  endStretch(): Stretch {
    return this.stretches.end(this.machine.cpu.interruptsOn);
  }

  /** Before the machine goes back to a moment at which these windows were open. */
  rewind(windows: readonly OpenWindow[]): void {
    this.drain();
    this.endStretch();
    this.learner.restore(windows);
    this.consoleWrites?.takeLineStart();
    this.stretch.followsRace = false;
  }

  /** From the machine's own hash. */
  private nameState(): void {
    const { hash, machine, state } = this;
    hash.add(HashSlot.scheduler, machine.current);
    this.learner.hashInto(hash);
    this.spent.omitFrom(hash);
    state.low = hash.low;
    state.high = hash.high;
    state.approach = machine.cpuCount > 1 ? this.stretches.digest : 0;
  }

  private get isQuiet(): boolean {
    return this.host.isOnlyWaiting() || this.consoleWrites?.isInside === true;
  }

  /** Whether another CPU could do anything while this one holds a lock. */
  private get hasRival(): boolean {
    const { machine } = this;
    for (let cpu = 0; cpu < machine.cpuCount; cpu++) {
      if (cpu === machine.current || !machine.canRun(cpu)) continue;
      if (machine.board.hasInterrupt(cpu) || !this.guest.isIdle(machine.cpuAt(cpu))) return true;
    }
    return machine.cpuCount > 1 && machine.board.heldFor !== undefined;
  }
}
