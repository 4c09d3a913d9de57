import type { Stop } from "../machine/cpu/processor.ts";
import { Hash, Places } from "../machine/hash.ts";
import type { Machine } from "../machine/machine.ts";
import { ConsoleWrites } from "./console-writes.ts";
import type { Reason } from "./decision.ts";
import { Parking } from "./parking.ts";
import { Points } from "./points.ts";
import { Preemptions, type Point, type Preemption } from "./preemptions.ts";
import { Quantum } from "./quantum.ts";
import { RaceLearner, type OpenWindow } from "./race-learner.ts";
import { Referee, TICK_COST, type End, type Failure } from "./referee.ts";
import type { Session, SessionSnapshot } from "./session.ts";
import { Stall } from "./stall.ts";
import { Stillness } from "./stillness.ts";
import { Stretches, type Stretch } from "./stretches.ts";
import { Yields } from "./yields.ts";

export interface RunOptions {
  /** A run that is still going after this many instructions is a hang. */
  limit: number;
  /** Typed, a line at a time, when the program waits for input. */
  input: string;
  /** Preempt inside console writes too. */
  preemptConsole: boolean;
}

export type { Point, Preemption };

/** `pause` only hands control back now and then, in a run that has no points for a long time. */
export type RunEvent = Point | Failure | End | { kind: "pause" };

export interface RunSnapshot {
  session: SessionSnapshot;
  windows: readonly OpenWindow[];
  preemptions: number;
  waited: number;
}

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
  /** Set once the CPU that the last preemption went to has only found its lock held, which changes nothing. */
  preemptedInVain = false;

  private readonly machine: Machine;
  private readonly learner: RaceLearner;
  private readonly stretches = new Stretches();
  private readonly parking: Parking;
  private readonly quantum: Quantum;
  private readonly yields: Yields;
  private readonly stall: Stall;
  private readonly stillness: Stillness;
  private readonly available: Preemptions;
  /** Where a spinlock with no atomic instruction begins. It stands in for one. */
  private readonly lockEntry: number | undefined;
  private readonly consoleWrites: ConsoleWrites | undefined;
  private readonly machineHash = new Hash();
  private wantsInterruptPoint = false;
  private pointRequested = false;
  private isAtRace = false;
  private stretchStart = 0;
  /** In the turn that a switch began: where its CPU was, and the hash of memory. */
  private switchedTo: { eip: number; memory: number } | undefined;
  private lastPreemptionAt = -1;

  constructor(session: Session, options: RunOptions) {
    const { machine, guest } = session;
    this.session = session;
    this.machine = machine;
    this.referee = new Referee(session, options.limit, options.input);
    this.points = new Points(machine);
    this.learner = new RaceLearner(guest, this.points);
    this.parking = new Parking(guest);
    this.quantum = new Quantum(machine);
    this.yields = new Yields(guest);
    this.stall = new Stall(guest);
    this.stillness = new Stillness(machine);
    this.available = new Preemptions(machine, this.points, this.stall);
    this.lockEntry = guest.spinlock.usesAtomics ? undefined : guest.functionNamed("acquire")?.address;
    if (this.lockEntry !== undefined) machine.observers.pauseAt(this.lockEntry, () => machine.log.enabled);
    for (const eip of guest.spinlock.isSound ? guest.spinlock.openings : [])
      machine.observers.pauseAt(eip, () => this.mayPreempt && machine.log.enabled && this.hasRival);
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
    this.endStretch();
    this.learner.restore(snapshot.windows);
    this.session.restore(snapshot.session);
    this.machine.log.enabled = true;
    this.preemptions = snapshot.preemptions;
    this.referee.restart(snapshot.waited);
    this.pointRequested = this.isAtRace = this.preemptedInVain = false;
    this.quantum.forgetWaiters();
    this.afterInterrupt();
  }

  /** The departures from the default schedule that are open at the point just reached. */
  choices({ kind, isRace }: Point): Preemption[] {
    if (this.session.monitor.hasNothingToFind) return [];
    return kind === "interrupt"
      ? this.available.atInterruptPoint()
      : this.available.atSwitchPoint(isRace, this.machine.count === this.lastPreemptionAt);
  }

  preempt(choice: Preemption, { kind, stretch }: Point): void {
    const { session, machine, learner, stall } = this;
    this.preemptions++;
    this.lastPreemptionAt = machine.count;
    const endsStall = stall.isUnderWay;
    if (endsStall) this.endStall();
    if (choice.split) {
      session.decide({ kind: "split" }, "preemption");
      this.drain();
    }
    if (choice.kind === "stall") learner.stall(stretch, kind === "interrupt");
    else if (kind === "switch") learner.leaveCpu(stretch);
    else learner.interrupt(stretch);
    this.endStretch();

    if (choice.kind === "switch") this.switchTo(choice.cpu, "preemption");
    else if (choice.kind === "interrupts")
      this.switchTo(session.releaseInterrupts("preemption")!, "preemption");
    else if (choice.kind === "timer") session.decide({ kind: "timer", cpu: machine.current }, "preemption");
    else {
      session.decide({ kind: "stall" }, "preemption");
      stall.begin();
    }
    this.afterInterrupt();
    if (choice.kind === "switch" && !endsStall)
      this.switchedTo = { eip: machine.cpu.eip, memory: this.memoryHash };
  }

  /** Runs on to the next event. There is none after an `end`. */
  next(): RunEvent {
    const { referee, stall } = this;
    for (;;) {
      if (referee.verdicts.length > 0) return referee.verdicts.shift()!;
      const event = stall.holdsCpu ? this.parkStalled() : this.advance();
      if (event) return event;
    }
  }

  private advance(): RunEvent | undefined {
    const awaitsPoint = this.wantsInterruptPoint && this.mayPreempt && !this.isQuiet;
    const until = awaitsPoint || this.quantum.awaitsInterrupts ? "interruptible" : "loose";
    const stop = this.session.run(this.parking.budget, until);
    this.drain();
    if (this.referee.look()) return undefined;
    if (stop !== "interruptible") return this.stopped(stop);
    if (this.quantum.mayEnd) return this.expireQuantum();
    this.wantsInterruptPoint = false;
    if (!awaitsPoint || this.isQuiet) return undefined;
    return { kind: "interrupt", stretch: this.stretches.lookAhead(), isRace: this.isAtRace };
  }

  private get isQuiet(): boolean {
    return this.referee.suspectsDeadlock || this.consoleWrites?.isInside === true;
  }

  /** Whether another CPU could do anything while this one holds a lock. */
  private get hasRival(): boolean {
    const { machine } = this;
    for (let cpu = 0; cpu < machine.cpuCount; cpu++) {
      if (cpu === machine.current || !machine.canRun(cpu)) continue;
      if (machine.board.hasInterrupt(cpu) || !this.session.guest.isIdle(machine.cpuAt(cpu))) return true;
    }
    return machine.cpuCount > 1 && machine.board.heldFor !== undefined;
  }

  private get memoryHash(): number {
    return this.machine.history.hash.key + this.machine.ledger.hash.low;
  }

  private drain(): void {
    const { entries, length } = this.machine.log;
    this.learner.observe(entries, length);
    this.quantum.observe(entries, length);
    if (this.mayPreempt && this.learns && !this.isQuiet) this.stretches.append(entries, length);
    this.machine.absorbLog();
  }

  private endStretch(): Stretch {
    return this.stretches.end(this.machine.cpu.interruptsOn);
  }

  private stopped(stop: Exclude<Stop, "interruptible">): RunEvent | undefined {
    const { machine, parking, machineHash } = this;
    const { eip, privilege } = machine.cpu;
    const isRequested = this.pointRequested;
    this.pointRequested = false;
    if (stop === "requested" && !isRequested) return PAUSE;

    const isInKernel = stop === "watched" && privilege === 0;
    const isAtAtomic = stop === "atomic" || (isInKernel && eip >>> 0 === this.lockEntry);
    const { isSound, openings } = this.session.guest.spinlock;
    // Only a run that may be preempted stops there, so that stop must have no say in the default schedule.
    const isAtOpening = isInKernel && isSound && openings.has(eip);
    machine.hashInto(machineHash);
    if (!isAtOpening) {
      const arrival = isAtAtomic
        ? parking.atAtomic(machineHash, this.yields.isBack)
        : stop === "budget"
          ? parking.atJump(machineHash)
          : stop === "halted"
            ? "park"
            : parking.atAccess(machineHash);
      if (arrival === "park") return this.park(isAtAtomic);
      if (this.quantum.mayEnd) return this.expireQuantum();
      if (arrival === "repeat") return undefined;
    }
    if (this.isQuiet && !isRequested) return undefined;
    if (stop === "budget" && machine.count - this.stretchStart < LONGEST_STRETCH) return undefined;
    this.isAtRace = isAtAtomic ? privilege === 3 : stop === "watched" && !isAtOpening;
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
    return { kind: "switch", stretch: this.endStretch(), isRace: this.isAtRace };
  }

  private park(isAtAtomic: boolean): RunEvent | undefined {
    const { machine, parking, stillness, yields, switchedTo } = this;
    const { cpu } = machine;
    const isIdle = isAtAtomic && !parking.hasWorked && this.session.guest.isIdle();
    const isStill = stillness.revisits(this.machineHash.key) || isIdle || yields.isBack;
    stillness.endTurn(isStill, parking.isInLock);
    stillness.hasYielder ||= yields.isBack && yields.hasLeftKernel;
    this.preemptedInVain ||=
      isAtAtomic && !cpu.interruptsOn && switchedTo?.eip === cpu.eip && switchedTo.memory === this.memoryHash;
    this.quantum.parked(isAtAtomic);
    // A loop with an atomic has had its points. Any other leaves the stretch before it without one.
    if (!isAtAtomic && machine.cpuCount > 1) this.learner.leaveCpu(this.endStretch());
    return this.passTurn();
  }

  private parkStalled(): RunEvent | undefined {
    this.stillness.endTurn(true, false);
    return this.passTurn();
  }

  private passTurn(): RunEvent | undefined {
    const { machine } = this;
    this.endStretch();
    if (this.stillness.areAllParked) return this.allParked();
    if (this.quantum.isOverdue) return this.expireQuantum();
    this.switchTo((machine.current + 1) % machine.cpuCount, "parked");
    return undefined;
  }

  private allParked(): RunEvent {
    const { session, referee, stall } = this;
    if (this.machine.board.heldFor === undefined) {
      if (!stall.isUnderWay) referee.breakSilence(this.stillness.hasYielder);
      else if (stall.lastsAnotherTick()) session.tick("idle");
      else this.endStall();
      stall.ticked();
    }
    if (referee.verdicts.length > 0) return PAUSE;
    this.switchTo(session.releaseInterrupts("idle") ?? 0, "idle");
    this.afterInterrupt();
    return PAUSE;
  }

  private expireQuantum(): RunEvent {
    const { session, machine, stall } = this;
    if (this.referee.endsIfEndless()) return PAUSE;
    this.usedQuantum = true;
    const stretch = this.endStretch();
    if (machine.cpuCount > 1) this.learner.leaveCpu(stretch);
    if (stall.isUnderWay && !stall.lastsAnotherTick()) this.endStall();
    stall.ticked();
    session.releaseInterrupts("quantum");
    session.tick("quantum");
    this.switchTo((machine.current + 1) % machine.cpuCount, "quantum");
    this.afterInterrupt();
    return PAUSE;
  }

  private endStall(): void {
    this.stall.end();
    this.learner.endStall();
  }

  private switchTo(cpu: number, reason: Reason): void {
    this.session.switchTo(cpu, reason);
    this.learner.enterCpu(cpu);
    this.beginTurn();
  }

  private beginTurn(): void {
    this.parking.beginTurn();
    this.yields.beginTurn();
    this.parking.shuffles = this.referee.waited > SHUFFLE_AFTER;
    this.stretchStart = this.machine.count;
    this.wantsInterruptPoint = true;
    this.switchedTo = undefined;
  }

  private afterInterrupt(): void {
    this.beginTurn();
    this.stillness.interrupted();
    this.yields.interrupted();
    this.quantum.restart();
  }
}
