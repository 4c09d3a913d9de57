import type { ControlledRun } from "../../explore/controlled-run.ts";
import type { Listening } from "../../guest/listening.ts";
import type { Preemption } from "../../explore/points/preemptions.ts";
import { findSite, ThreadRoles, Visits } from "./places.ts";
import { describePlace, type ScheduleStep } from "./schedule.ts";

/** About a line's worth. */
const MOST_INSTRUCTIONS_TO_SPLIT = 30;

/** Waits for each step's place in turn, and preempts there. */
export class ScheduleFollower {
  private readonly run: ControlledRun;
  private readonly steps: ScheduleStep[];
  private readonly roles: ThreadRoles;
  private index = 0;
  private visits: Visits | undefined;
  private stopListening = (): void => {};
  private isDue = false;
  private obstacle: string | undefined;

  constructor(run: ControlledRun, steps: ScheduleStep[], hooks: Listening) {
    this.run = run;
    this.steps = steps;
    this.roles = new ThreadRoles(run.session.guest, hooks);
    hooks.until(() => this.stopListening());
    this.awaitStep();
  }

  /** Once the run is over. */
  misfit(hasStoppedEarly: boolean): string | undefined {
    const step = this.steps.at(this.index);
    if (!step) return undefined;
    const { thread, place, visit, lineNumber } = step;
    const line = lineNumber ?? this.index + 1;
    if (hasStoppedEarly && !this.obstacle)
      return `The run went wrong before it came to line ${line} of the schedule.`;
    const count = this.visits?.count ?? 0;
    const why = !this.roles.has(thread)
      ? `the run has no thread "${thread}"`
      : count === 0
        ? `${thread} never arrives ${describePlace(place)}`
        : `${thread} makes only ${count} of ${visit} visits ${describePlace(place)}`;
    return `Line ${line} of the schedule does not fit this build: ${this.obstacle ?? why}.`;
  }

  /** To be called whenever the run stops. */
  act(): void {
    if (!this.isDue) return;
    this.isDue = false;
    this.stopListening();
    const { session } = this.run;
    const { cpu, observers } = session.machine;
    const step = this.steps[this.index];
    // A detector's hook on this instruction has fired, and would fire again when the thread came back to it.
    const isHooked = observers.breakpointAt(cpu.pc, cpu.inUser).handlers.length > 0;
    if (!this.advance(Math.max(step.after, isHooked ? 1 : 0))) {
      this.obstacle = `${step.thread} does not get that far past the place`;
      return;
    }
    if (step.action.split && !this.advanceToSplit()) {
      this.obstacle = `${step.thread} comes to no unlocked instruction there that reads and writes memory`;
      return;
    }
    const choice = this.choiceFor(step);
    if (typeof choice === "string") {
      this.obstacle = choice;
      return;
    }
    this.run.preemptHere({ ...choice, split: step.action.split });
    this.index++;
    this.awaitStep();
  }

  private awaitStep(): void {
    const { guest, machine } = this.run.session;
    const step = this.steps.at(this.index);
    const site = step && findSite(guest, step.place);
    if (typeof site === "string") this.obstacle = site;
    if (!step || typeof site !== "object") return;
    const visits = (this.visits = new Visits(guest, site, () => this.roles.running === step.thread));
    this.stopListening = visits.listen(() => {
      if (visits.count !== step.visit) return;
      this.isDue = true;
      machine.stop();
    });
  }

  /** False if the CPU stopped or something went wrong on the way. */
  private advance(instructions: number): boolean {
    const { session } = this.run;
    const { machine, monitor } = session;
    const end = machine.count + instructions;
    while (machine.count < end) {
      if (session.run(end - machine.count, "exact") === "halted" || monitor.crashed) return false;
      if (monitor.hasFindings) return false;
    }
    return true;
  }

  private advanceToSplit(): boolean {
    const { machine } = this.run.session;
    for (let i = 0; i < MOST_INSTRUCTIONS_TO_SPLIT && !machine.splittable; i++)
      if (!this.advance(1)) return false;
    return machine.splittable !== undefined;
  }

  private choiceFor({ action }: ScheduleStep): Preemption | string {
    const { machine } = this.run.session;
    const { current, cpuCount, board } = machine;
    if (action.split && cpuCount === 1) return "with one CPU nothing can come inside an instruction";
    if (action.kind === "interrupts" && board.heldFor === undefined)
      return "no device has an interrupt waiting there";
    if (action.kind !== "switch") return { kind: action.kind };
    if (action.cpu === current) return `CPU ${current} is already the one that is running there`;
    const others = Array.from({ length: cpuCount - 1 }, (_, i) => (current + 1 + i) % cpuCount);
    const cpu = others.find((each) => each === (action.cpu ?? each) && machine.canRun(each));
    return cpu === undefined ? "there is no other CPU to switch to" : { kind: "switch", cpu };
  }
}
