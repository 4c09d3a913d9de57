// The default schedule and the preemptions of docs/search.md, written again with nothing but the machine.
import { Hash } from "../../../dist/machine/hash.js";
import type { Pc, Snapshot } from "../../../dist/machine/pc.js";
import { Unmodelled } from "../../../dist/machine/unmodelled.js";
import { Turn } from "./turn.ts";

/** The outcome of a run that panics, triple-faults or gets stuck. Any other outcome is the program's result. */
export const FAILURE = "failure";
/** The outcome of a run that needs the fairness quantum, whose place the search makes no promise about. */
export const ENDLESS = "endless";

/** No program here waits for time to pass, so a few ticks give every thread its chance. */
const MOST_TICKS = 30;
const MOST_INSTRUCTIONS = 2_000_000;
/** Instructions between two looks at the state, when not stepping. */
const STRIDE = 500;

export type Preemption =
  { kind: "switch" | "split and switch"; cpu: number } | { kind: "timer" | "device interrupt"; cpu: number };

interface Progress {
  turn: Turn;
  /** The states in which CPUs have parked since the last interrupt or preemption. All are parked once one recurs. */
  parked: readonly number[];
  ticks: number;
  /** The count of instructions at which the run is given up. */
  deadline: number;
  /** The last stop of this turn, since the machine repeats a stop after a restore. */
  lastStop: number;
}

export interface Moment {
  snapshot: Snapshot;
  progress: Progress;
}

export class Schedule {
  readonly machine: Pc;
  outcome: string | undefined;
  /** A hash of the machine and of which CPU runs, from which the rest of the default schedule follows. */
  state = 0;
  /** Told of what the default schedule does, for showing a run. */
  onDefault: (what: string) => void = () => {};
  private progress: Progress;
  private readonly hash = new Hash();

  /** The machine's access log must be on. */
  constructor(machine: Pc) {
    this.machine = machine;
    this.begin();
  }

  get ticks(): number {
    return this.progress.ticks;
  }

  /** Counts a run from here. */
  begin(mostInstructions = MOST_INSTRUCTIONS): void {
    this.outcome = undefined;
    this.progress = { parked: [], ticks: 0, deadline: this.machine.count + mostInstructions } as Progress;
    this.startTurn(this.machine.current);
  }

  end(outcome: string): void {
    this.outcome ??= outcome;
    this.machine.stop();
  }

  save(): Moment {
    return { snapshot: this.machine.snapshot(), progress: { ...this.progress } };
  }

  /** Only for a moment that was left by a preemption, which leaves its turn untouched. */
  restore({ snapshot, progress }: Moment): void {
    this.machine.restore(snapshot);
    this.machine.hadInterruptsOn();
    this.progress = { ...progress };
    this.outcome = undefined;
    this.look();
  }

  /** Goes on to just before the next instruction, which may be another CPU's. */
  step(): void {
    const { count } = this.machine;
    const { turn } = this.progress;
    while (!this.outcome && this.machine.count === count && this.progress.turn === turn) this.run(1, "exact");
  }

  /** Goes on to the next atomic instruction, or for a while. */
  stride(): void {
    if (this.progress.turn.wantsSteps) this.run(1, "exact");
    else this.run(STRIDE, "loose");
  }

  /** Every departure from the default schedule that the hardware could make before the next instruction. */
  preemptions(): Preemption[] {
    const { cpu, cpuCount, current, board } = this.machine;
    const all: Preemption[] = [];
    const takesInterrupt = cpu.interruptible && board.hasInterrupt();
    const splits = cpuCount > 1 && !takesInterrupt && this.machine.splittable !== undefined;
    for (let other = 0; other < cpuCount; other++) {
      if (other !== current) all.push({ kind: "switch", cpu: other });
      if (other !== current && splits) all.push({ kind: "split and switch", cpu: other });
    }
    if (cpu.interruptible) all.push({ kind: "timer", cpu: current });
    if (board.heldFor !== undefined && (board.heldFor !== current || cpu.interruptible))
      all.push({ kind: "device interrupt", cpu: board.heldFor });
    return all;
  }

  preempt({ kind, cpu }: Preemption): void {
    const { machine } = this;
    if (kind === "split and switch") machine.split();
    if (kind === "timer") machine.board.expireTimer(cpu);
    if (kind === "device interrupt") machine.board.releaseInterrupts();
    this.progress.parked = [];
    this.startTurn(cpu);
  }

  private run(budget: number, until: "exact" | "loose"): void {
    const { machine, progress } = this;
    let stop;
    try {
      stop = machine.run(budget, until);
    } catch (error) {
      // Only a kernel that has run wild gets that far.
      if (!(error instanceof Unmodelled)) throw error;
      this.outcome ??= FAILURE;
    }
    this.look();
    if (stop === "triple-fault") this.outcome ??= FAILURE;
    if (machine.count > progress.deadline) this.outcome ??= ENDLESS;
    if (this.outcome) return;
    if (stop === "halted" || this.parks(stop === "atomic")) this.passTurn();
  }

  private parks(isAtomic: boolean): boolean {
    const { machine, progress, state } = this;
    const stop = 2 * machine.count + Number(isAtomic);
    if (stop === progress.lastStop) return false;
    progress.lastStop = stop;
    const { eip, interruptsOn } = machine.cpu;
    return progress.turn.parksAt({
      state,
      eip: eip >>> 0,
      isAtomic,
      interruptsOn,
      hadInterruptsOn: machine.hadInterruptsOn(),
    });
  }

  private passTurn(): void {
    const { machine, progress } = this;
    const { board, cpuCount, current } = machine;
    this.onDefault("parks");
    if (!progress.parked.includes(this.state)) {
      progress.parked = [...progress.parked, this.state];
      return this.startTurn((current + 1) % cpuCount);
    }

    progress.parked = [];
    const first = board.heldFor ?? 0;
    if (board.heldFor !== undefined) {
      this.onDefault("all are parked: device interrupt");
      board.releaseInterrupts();
    } else {
      this.onDefault("all are parked: tick");
      for (let cpu = 0; cpu < cpuCount; cpu++) board.expireTimer(cpu);
      if (++progress.ticks > MOST_TICKS) this.outcome = FAILURE;
    }
    this.startTurn(first);
  }

  private startTurn(cpu: number): void {
    this.machine.switchTo(cpu);
    this.machine.hadInterruptsOn();
    this.look();
    this.progress.turn = new Turn();
    this.progress.lastStop = -1;
  }

  private look(): void {
    const { machine, hash } = this;
    machine.absorbLog();
    machine.hashInto(hash);
    hash.add(-1, machine.current);
    this.state = hash.key;
  }
}
