import type { Stop } from "../machine/cpu/processor.ts";
import { Hash, Places } from "../machine/hash.ts";
import type { Machine } from "../machine/machine.ts";
import { ConsoleWrites } from "./console-writes.ts";
import type { Reason } from "./decision.ts";
import { Parking } from "./parking.ts";
import { Points } from "./points.ts";
import { RaceLearner, type OpenWindow } from "./race-learner.ts";
import { Referee, TICK_COST, type End, type Failure } from "./referee.ts";
import type { Session, SessionSnapshot } from "./session.ts";
import { Stretches, type Stretch } from "./stretches.ts";

export interface RunOptions {
  /** A run that is still going after this many instructions is a hang. */
  limit: number;
  /** Typed, a line at a time, when the program waits for input. */
  input: string;
  /** Preempt inside console writes too. */
  preemptConsole: boolean;
}

export type Preemption = { kind: "switch"; cpu: number } | { kind: "timer" } | { kind: "interrupts" };

/** A `switch` point is before an atomic or racing access; an `interrupt` point is the first chance after one. */
export interface Point {
  kind: "switch" | "interrupt";
  /** What the race learner watches if the run is preempted here. */
  stretch: Stretch;
  /** It is at a racing access, and not at the kernel's ordinary locking. */
  isRace: boolean;
}

/** `pause` only hands control back now and then, in a run that has no points for a long time. */
export type RunEvent = Point | Failure | End | { kind: "pause" };

export interface RunSnapshot {
  session: SessionSnapshot;
  windows: readonly OpenWindow[];
  preemptions: number;
  waited: number;
}

/** After this long without an interrupt, the default schedule gives everyone a turn. */
const QUANTUM = 3_000_000;
/** A longer stretch gets a point of its own, which keeps the learner's windows small. */
const LONGEST_STRETCH = 32_000;
/** Threads that have only spun for this long may be starving each other. */
const SHUFFLE_AFTER = 50 * TICK_COST.busy;
const PAUSE = { kind: "pause" } as const;

/**
 * One run of the program under the default schedule: a CPU runs until it parks, then the next takes its
 * turn, and interrupts come when all are parked. It stops at each point, where a strategy may preempt.
 */
export class Run {
  readonly session: Session;
  readonly points: Points;
  readonly referee: Referee;
  /** The whole state at the last `switch` point, with what the race learner remembers. */
  readonly hash = new Hash();
  /** Of the accesses that led to that point. Two runs can be preempted alike only if these match too. */
  approach = 0;
  preemptions = 0;
  /** Whether a preemption may still follow. If not, `interrupt` points are skipped and stretches not kept. */
  mayPreempt = false;
  /** False skips the race learner's work, for a run that only samples. */
  learns = true;
  /** Whether any run has been changed by the fairness quantum. */
  usedQuantum = false;

  private readonly machine: Machine;
  private readonly learner: RaceLearner;
  private readonly stretches = new Stretches();
  private readonly parking: Parking;
  private readonly consoleWrites: ConsoleWrites | undefined;
  private readonly machineHash = new Hash();
  private wantsInterruptPoint = false;
  private pointRequested = false;
  private isAtRace = false;
  private stretchStart = 0;
  private quantumEnd = 0;
  private lastPreemptionAt = -1;
  /** The states at which CPUs have parked since the last interrupt, and how many turns in a row changed nothing. */
  private parkedStates: number[] = [];
  private stillTurns = 0;

  constructor(session: Session, options: RunOptions) {
    const { machine, guest } = session;
    this.session = session;
    this.machine = machine;
    this.referee = new Referee(session, options.limit, options.input);
    this.points = new Points(machine);
    this.learner = new RaceLearner(guest, this.points);
    this.parking = new Parking(guest);
    this.consoleWrites = options.preemptConsole
      ? undefined
      : new ConsoleWrites(guest, {
          atLineStart: () => this.requestPoint(),
          entering: () => this.drain(),
          leaving: (endsLine) => {
            this.drain();
            this.wantsInterruptPoint = endsLine;
            this.stretchStart = machine.count;
          },
        });
  }

  /** From within a trap observer: makes this moment a point. */
  private requestPoint(): void {
    this.pointRequested = true;
    this.machine.stop();
  }

  /** Goes back to the session's root. */
  restart(): void {
    this.resume({ session: this.session.root!, windows: [], preemptions: 0, waited: 0 });
    this.lastPreemptionAt = -1;
  }

  /** At a point. */
  snapshot(): RunSnapshot {
    const { session, learner, preemptions, referee } = this;
    return { session: session.snapshot(), windows: learner.open, preemptions, waited: referee.waited };
  }

  resume(snapshot: RunSnapshot): void {
    this.drain();
    this.stretches.end();
    this.learner.restore(snapshot.windows);
    this.session.restore(snapshot.session);
    this.machine.log.enabled = true;
    this.preemptions = snapshot.preemptions;
    this.referee.restart(snapshot.waited);
    this.pointRequested = this.isAtRace = false;
    this.afterInterrupt();
  }

  /** The departures from the default schedule that are open at the point just reached. */
  choices({ kind }: Point): Preemption[] {
    const { machine } = this;
    const { current, board } = machine;
    if (this.session.monitor.hasNothingToFind) return [];
    const choices: Preemption[] = kind === "interrupt" ? [{ kind: "timer" }] : [];
    // Leaving a CPU that has only just been switched to is the same as not going there.
    if (kind === "switch" && machine.count === this.lastPreemptionAt) return choices;
    for (let cpu = 0; kind === "switch" && cpu < machine.cpuCount; cpu++) {
      if (cpu !== current && machine.canRun(cpu)) choices.push({ kind: "switch", cpu });
    }
    const target = board.heldFor;
    if (target !== undefined && (target === current) === (kind === "interrupt"))
      choices.push({ kind: "interrupts" });
    return choices;
  }

  preempt(choice: Preemption, { kind, stretch }: Point): void {
    const { session, machine, learner } = this;
    this.preemptions++;
    this.lastPreemptionAt = machine.count;
    if (kind === "switch") learner.leaveCpu(stretch);
    else learner.interrupt(stretch);
    this.stretches.end();
    if (choice.kind === "timer") session.decide({ kind: "timer", cpu: machine.current }, "preemption");
    else
      this.switchTo(
        choice.kind === "switch" ? choice.cpu : session.releaseInterrupts("preemption")!,
        "preemption",
      );
    this.afterInterrupt();
  }

  /** Runs on to the next event. There is none after an `end`. */
  next(): RunEvent {
    const { session, referee } = this;
    for (;;) {
      if (referee.verdicts.length > 0) return referee.verdicts.shift()!;
      const awaitsPoint = this.wantsInterruptPoint && this.mayPreempt && !this.isQuiet;
      const stop = session.run(this.parking.budget, awaitsPoint ? "interruptible" : "loose");
      this.drain();
      const event = referee.look() ? undefined : this.stopped(stop);
      if (event) return event;
    }
  }

  private get isQuiet(): boolean {
    return this.referee.suspectsDeadlock || this.consoleWrites?.isInside === true;
  }

  private drain(): void {
    const { log } = this.machine;
    this.learner.observe(log.entries, log.length);
    if (this.mayPreempt && this.learns && !this.isQuiet) this.stretches.append(log.entries, log.length);
    this.machine.absorbLog();
  }

  private stopped(stop: Stop): RunEvent | undefined {
    const { machine, parking, machineHash } = this;
    if (stop === "interruptible") {
      this.wantsInterruptPoint = false;
      return this.isQuiet
        ? undefined
        : { kind: "interrupt", stretch: this.stretches.lookAhead(), isRace: this.isAtRace };
    }
    const isRequested = this.pointRequested;
    this.pointRequested = false;
    if (stop === "requested" && !isRequested) return PAUSE;

    machine.hashInto(machineHash);
    const arrival =
      stop === "atomic"
        ? parking.atAtomic(machineHash)
        : stop === "budget"
          ? parking.atJump(machineHash)
          : stop === "halted"
            ? "park"
            : parking.atAccess(machineHash);
    if (arrival === "park") return this.park(stop === "atomic");
    if (machine.count >= this.quantumEnd) return this.expireQuantum();
    if (arrival === "repeat" || (this.isQuiet && !isRequested)) return undefined;
    if (stop === "budget" && machine.count - this.stretchStart < LONGEST_STRETCH) return undefined;
    this.isAtRace = stop === "watched" || (stop === "atomic" && machine.cpu.privilege === 3);
    return this.switchPoint();
  }

  private switchPoint(): Point {
    const { hash, machine, learner } = this;
    hash.set(this.machineHash.low, this.machineHash.high);
    hash.add(Places.scheduler, machine.current);
    learner.hashInto(hash);
    this.approach = machine.cpuCount > 1 ? this.stretches.digest : 0;
    this.stretchStart = machine.count;
    this.wantsInterruptPoint = true;
    return { kind: "switch", stretch: this.stretches.end(), isRace: this.isAtRace };
  }

  private park(isAtAtomic: boolean): RunEvent | undefined {
    const { machine, parking, learner } = this;
    const { key } = this.machineHash;
    const isStill =
      this.parkedStates.includes(key) || (isAtAtomic && !parking.hasWorked && this.session.guest.isIdle());
    this.stillTurns = isStill ? this.stillTurns + 1 : 1;
    this.parkedStates = [...this.parkedStates.slice(-4 * machine.cpuCount), key];
    const stretch = this.stretches.end();
    // A loop with an atomic has had its points. Any other leaves the stretch before it without one.
    if (!isAtAtomic && machine.cpuCount > 1) learner.leaveCpu(stretch);
    if (this.stillTurns >= machine.cpuCount) return this.allParked();
    if (machine.count >= this.quantumEnd) return this.expireQuantum();
    this.switchTo((machine.current + 1) % machine.cpuCount, "parked");
    return undefined;
  }

  private allParked(): RunEvent {
    const { session, referee } = this;
    if (this.machine.board.heldFor === undefined) referee.breakSilence();
    if (referee.verdicts.length > 0) return PAUSE;
    this.switchTo(session.releaseInterrupts("idle") ?? 0, "idle");
    this.afterInterrupt();
    return PAUSE;
  }

  private expireQuantum(): RunEvent {
    const { session, machine } = this;
    if (this.referee.endsIfEndless()) return PAUSE;
    this.usedQuantum = true;
    const stretch = this.stretches.end();
    if (machine.cpuCount > 1) this.learner.leaveCpu(stretch);
    session.releaseInterrupts("quantum");
    session.tick("quantum");
    this.switchTo((machine.current + 1) % machine.cpuCount, "quantum");
    this.afterInterrupt();
    return PAUSE;
  }

  private switchTo(cpu: number, reason: Reason): void {
    this.session.switchTo(cpu, reason);
    this.learner.enterCpu(cpu);
    this.beginTurn();
  }

  private beginTurn(): void {
    this.parking.beginTurn();
    this.parking.shuffles = this.referee.waited > SHUFFLE_AFTER;
    this.stretchStart = this.machine.count;
    this.wantsInterruptPoint = true;
  }

  private afterInterrupt(): void {
    this.beginTurn();
    this.parkedStates = [];
    this.stillTurns = 0;
    this.quantumEnd = this.machine.count + QUANTUM;
  }
}
