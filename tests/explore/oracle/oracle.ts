// Tries preemptions before every instruction, with no idea of which matter.
import type { CpuState } from "../../../dist/machine/cpu/state.js";
import type { Moment, Preemption, Schedule } from "./schedule.ts";

/** A preemption, after so many steps since the run began or was last preempted. */
export type Departure = Preemption & { steps: number };

/** Asked before each instruction of one stretch of a run: whether to try preempting there. */
export type Window = (cpu: CpuState) => boolean;

/** Something that happened in a run, and the instruction that a CPU was about to run then. */
export interface Event {
  what: string;
  cpu: number;
  eip: number;
  user: boolean;
}

export class Oracle {
  /** Each outcome, with the first way to it that was found. Explore by rising depth, and that is a shortest. */
  readonly reached = new Map<string, Departure[]>();
  runs = 0;
  private readonly schedule: Schedule;
  private readonly root: Moment;
  /**
   * States that an earlier run went through after its last preemption. The default schedule leads from there to an
   * outcome that is known. A wrong match could hide an outcome, and never make one up.
   */
  private readonly finished = new Set<number>();
  /** Likewise, states after which an earlier run had its last preemption tried. */
  private walked = new Set<number>();

  constructor(schedule: Schedule) {
    this.schedule = schedule;
    this.root = schedule.save();
  }

  /** Tries the schedules that have one preemption in each of some windows. Each stretch gets a fresh window. */
  explore(windows: (() => Window)[]): void {
    this.walked = new Set();
    this.restart();
    this.goOn([], windows);
  }

  /** How many instructions of the default schedule are in a window. */
  count(isInWindow: Window): number {
    const { schedule } = this;
    let places = 0;
    for (this.restart(); !schedule.outcome; schedule.step())
      places += Number(isInWindow(schedule.machine.cpu));
    return places;
  }

  /** Runs one schedule again, with no memory of any other, and tells what happens in it. */
  replay(path: Departure[]): { events: Event[]; outcome: string } {
    const { schedule } = this;
    const { machine } = schedule;
    const events: Event[] = [];
    const note = (what: string) =>
      events.push({
        what,
        cpu: machine.current,
        eip: machine.cpu.eip >>> 0,
        user: machine.cpu.privilege === 3,
      });
    this.restart();
    schedule.onDefault = note;
    for (const departure of path) {
      for (let i = 0; i < departure.steps; i++) schedule.step();
      note(`PREEMPTION, ${departure.kind} to CPU ${departure.cpu}`);
      schedule.preempt(departure);
    }
    while (!schedule.outcome) schedule.stride();
    note("ends");
    schedule.onDefault = () => {};
    return { events, outcome: schedule.outcome };
  }

  private restart(): void {
    this.schedule.restore(this.root);
    this.schedule.begin();
  }

  private goOn(path: Departure[], windows: (() => Window)[]): void {
    if (windows.length === 0) return this.finish(path);
    const { schedule } = this;
    const { cpu } = schedule.machine;
    const [isInWindow, later] = [windows[0](), windows.slice(1)];
    const isLastAfterOthers = later.length === 0 && path.length > 0;
    const states = [];
    for (let steps = 0; !schedule.outcome; steps++, schedule.step()) {
      if (isLastAfterOthers && this.walked.has(schedule.state)) break;
      if (!isInWindow(cpu)) continue;
      if (isLastAfterOthers) states.push(schedule.state);
      const moment = schedule.save();
      for (const preemption of schedule.preemptions()) {
        schedule.preempt(preemption);
        this.goOn([...path, { ...preemption, steps }], later);
        schedule.restore(moment);
      }
    }
    for (const state of states) this.walked.add(state);
  }

  private finish(path: Departure[]): void {
    const { schedule, finished } = this;
    const states = [];
    this.runs++;
    for (; !schedule.outcome && !finished.has(schedule.state); schedule.stride()) states.push(schedule.state);
    // Only now, or the second lap of a loop would look finished.
    for (const state of states) finished.add(state);
    if (schedule.outcome && !this.reached.has(schedule.outcome)) this.reached.set(schedule.outcome, path);
  }
}
