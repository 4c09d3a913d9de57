import type { Machine } from "../../arch/machine.ts";
import { Hash } from "../../machine/hash.ts";
import type { Reason } from "../decision.ts";
import { type Arrival, PointFinder } from "../points/point-finder.ts";
import type { Point, Preemption } from "../points/preemptions.ts";
import { type Referee, TICK_COST } from "../referee.ts";
import { type Overdue, PAUSE, type Scheduler, type SchedulerEvent } from "../run.ts";
import type { Session } from "../session.ts";
import { Parking, type Spin } from "./parking.ts";
import { Quantum } from "./quantum.ts";
import { Stall } from "./stall.ts";
import { Stillness } from "./stillness.ts";
import { Yields } from "./yields.ts";

/** Threads that have only spun for this long may be starving each other. */
const SHUFFLE_AFTER = 50 * TICK_COST.busy;

/**
 * How the latest preemption has fared. A switch is on `trial` for the turn that it begins, and was in `vain` if its CPU
 * only finds a lock held, where it was and with memory as it was. Any other has had an `effect`.
 */
type Preempted = { state: "trial"; pc: number; memory: number } | { state: "vain" } | { state: "effect" };

const HAD_EFFECT: Preempted = { state: "effect" };

/**
 * The schedule that costs no preemptions: a CPU runs until it parks, then the next takes its turn, and interrupts come
 * when all are parked. It stops at each point, and is the only one that can be preempted.
 */
export class DefaultScheduler implements Scheduler {
  readonly finder: PointFinder;
  readonly stall: Stall;
  private readonly session: Session;
  private readonly machine: Machine;
  private readonly referee: Referee;
  private readonly parking: Parking;
  private readonly quantum: Quantum;
  private readonly yields: Yields;
  private readonly stillness: Stillness;
  private readonly machineHash = new Hash();
  private readonly overdue: Overdue = { kind: "overdue", resume: () => this.expireQuantum() };
  private preempted = HAD_EFFECT;

  constructor(session: Session, referee: Referee, preemptConsole: boolean) {
    const { machine, guest } = session;
    this.session = session;
    this.machine = machine;
    this.referee = referee;
    this.parking = new Parking(guest);
    this.quantum = new Quantum(machine);
    this.yields = new Yields(guest);
    this.stall = new Stall(guest);
    this.stillness = new Stillness(machine);
    this.finder = new PointFinder(guest, preemptConsole, {
      observe: (log, length) => this.quantum.observe(log, length),
      isOnlyWaiting: () => referee.suspectsDeadlock,
    });
  }

  get wasPreemptedInVain(): boolean {
    return this.preempted.state === "vain";
  }

  /** After the machine has gone back to a snapshot. */
  restart(): void {
    this.preempted = HAD_EFFECT;
    this.quantum.forgetWaiters();
    this.afterInterrupt();
  }

  step(): SchedulerEvent | undefined {
    const { session, finder, quantum } = this;
    if (this.stall.holdsCpu) {
      this.stillness.endTurn(true, false);
      return this.passTurn();
    }
    const awaitsPoint = finder.awaitsInterruptPoint;
    const stop = session.run(
      this.parking.budget,
      awaitsPoint || quantum.awaitsInterrupts ? "interruptible" : "loose",
    );
    finder.drain();
    if (session.needsReferee) return undefined;
    if (stop === "interruptible") return quantum.mayEnd ? this.overdue : finder.interruptPoint(awaitsPoint);
    const arrival = finder.arrivalAt(stop);
    return arrival ? this.arrive(arrival) : PAUSE;
  }

  preempt(choice: Preemption, { kind, stretch }: Point): void {
    const { session, machine, finder, stall } = this;
    const { learner } = finder;
    const endsStall = stall.isUnderWay;
    if (endsStall) this.endStall();
    if (choice.split) {
      session.decide({ kind: "split" }, "preemption");
      finder.drain();
    }
    if (choice.kind === "stall") learner.stall(stretch, kind === "interrupt");
    else if (kind === "switch") learner.leaveCpu(stretch);
    else learner.interrupt(stretch);
    finder.endStretch();

    if (choice.kind === "switch") this.switchTo(choice.cpu, "preemption");
    else if (choice.kind === "interrupts")
      this.switchTo(session.releaseInterrupts("preemption")!, "preemption");
    else if (choice.kind === "timer") session.decide({ kind: "timer", cpu: machine.current }, "preemption");
    else {
      session.decide({ kind: "stall" }, "preemption");
      stall.begin();
    }
    this.afterInterrupt();
    const isOnTrial = choice.kind === "switch" && !endsStall;
    this.preempted = isOnTrial ? { state: "trial", pc: machine.cpu.pc, memory: this.memoryHash } : HAD_EFFECT;
  }

  private get memoryHash(): number {
    return this.machine.history.hash.key + this.machine.ledger.hash.low;
  }

  private arrive(arrival: Arrival): SchedulerEvent | undefined {
    const { machineHash } = this;
    this.machine.hashInto(machineHash);
    // Only a run that may be preempted stops at an opening, so that stop must have no say in the default schedule.
    if (arrival !== "opening") {
      const spin = this.spinAt(arrival);
      if (spin === "park") return this.park(arrival === "atomic");
      if (this.quantum.mayEnd) return this.overdue;
      if (spin === "repeat") return undefined;
    }
    return this.finder.switchPoint(arrival, machineHash);
  }

  private spinAt(arrival: Arrival): Spin {
    const { parking, machineHash } = this;
    if (arrival === "atomic") return parking.atAtomic(machineHash, this.yields.isBack);
    if (arrival === "jump") return parking.atJump(machineHash);
    return arrival === "halt" ? "park" : parking.atAccess(machineHash);
  }

  private park(isAtAtomic: boolean): SchedulerEvent | undefined {
    const { machine, parking, stillness, yields, preempted, finder } = this;
    const { cpu } = machine;
    const isIdle = isAtAtomic && !parking.hasWorked && this.session.guest.isIdle();
    const isStill = stillness.revisits(this.machineHash.key) || isIdle || yields.isBack;
    stillness.endTurn(isStill, parking.isInLock);
    stillness.hasYielder ||= yields.isBack && yields.hasLeftKernel;
    const waitsForLock = preempted.state === "trial" && isAtAtomic && !cpu.interruptsOn;
    if (waitsForLock && preempted.pc === cpu.pc && preempted.memory === this.memoryHash)
      this.preempted = { state: "vain" };
    this.quantum.parked(isAtAtomic);
    // A loop with an atomic has had its points. Any other leaves the stretch before it without one.
    if (!isAtAtomic && machine.cpuCount > 1) finder.learner.leaveCpu(finder.endStretch());
    return this.passTurn();
  }

  private passTurn(): SchedulerEvent | undefined {
    const { machine } = this;
    this.finder.endStretch();
    if (this.stillness.areAllParked) return this.allParked();
    if (this.quantum.isOverdue) return this.overdue;
    this.switchTo((machine.current + 1) % machine.cpuCount, "parked");
    return undefined;
  }

  /** A device's interrupt comes first, then a stall runs out, and only then is the machine idle. */
  private allParked(): SchedulerEvent {
    const { session, stall } = this;
    if (this.machine.board.heldFor === undefined) {
      if (!stall.isUnderWay)
        return { kind: "idle", isYielding: this.stillness.hasYielder, resume: this.endSilence };
      if (stall.lastsAnotherTick()) session.tick("idle");
      else this.endStall();
      stall.ticked();
    }
    this.wake();
    return PAUSE;
  }

  private readonly endSilence = (text: string): void => {
    if (text === "") this.session.tick("idle");
    else this.session.decide({ kind: "input", text }, "idle");
    this.stall.ticked();
    this.wake();
  };

  private wake(): void {
    this.switchTo(this.session.releaseInterrupts("idle") ?? 0, "idle");
    this.afterInterrupt();
  }

  private expireQuantum(): void {
    const { session, machine, stall, finder } = this;
    const stretch = finder.endStretch();
    if (machine.cpuCount > 1) finder.learner.leaveCpu(stretch);
    if (stall.isUnderWay && !stall.lastsAnotherTick()) this.endStall();
    stall.ticked();
    session.releaseInterrupts("quantum");
    session.tick("quantum");
    this.switchTo((machine.current + 1) % machine.cpuCount, "quantum");
    this.afterInterrupt();
  }

  private endStall(): void {
    this.stall.end();
    this.finder.learner.endStall();
  }

  private switchTo(cpu: number, reason: Reason): void {
    this.session.switchTo(cpu, reason);
    this.finder.learner.enterCpu(cpu);
    this.beginTurn();
  }

  private beginTurn(): void {
    this.parking.beginTurn();
    this.yields.beginTurn();
    this.parking.shuffles = this.referee.waited > SHUFFLE_AFTER;
    this.finder.beginStretch("owing");
    if (this.preempted.state === "trial") this.preempted = HAD_EFFECT;
  }

  private afterInterrupt(): void {
    this.beginTurn();
    this.stillness.interrupted();
    this.yields.interrupted();
    this.quantum.restart();
  }
}
