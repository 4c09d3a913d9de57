import { prepare } from "../../explore/prepare.ts";
import type { End } from "../../explore/referee.ts";
import type { Preemption, Run, RunOptions } from "../../explore/run.ts";
import type { SearchResult } from "../../explore/search.ts";
import type { Session } from "../../explore/session.ts";
import { addFound, emptyTally, type Found, type Path } from "../../explore/tally.ts";
import { Listening } from "../timeline/listening.ts";
import { Cast, findSite, Visits } from "./places.ts";
import { describePlace, type Schedule, type ScheduleStep } from "./schedule.ts";

/** About a line's worth. */
const MOST_INSTRUCTIONS_TO_SPLIT = 30;

export interface ScheduleResult extends SearchResult {
  /** Why the schedule could not be followed to its last step. The verdict is then never `pass`. */
  misfit?: string;
}

/** What one run of a schedule came to. */
export interface Performance {
  found: Found[];
  path: Path;
  output: string;
  /** Undefined if it stopped at a finding. */
  end: End | undefined;
  misfit: string | undefined;
}

/** Boots a new session, types the command, and runs that one schedule. */
export function runSchedule(
  session: Session,
  command: string,
  schedule: Schedule,
  options: RunOptions & { keepGoing?: boolean },
): ScheduleResult {
  const startedAt = performance.now();
  const { run, isConcurrent } = prepare(session, command, { ...options, startsAtCommand: !schedule.version });
  const { found, path, output, end, misfit } = perform(run, schedule.steps, options.keepGoing);
  const shortfall = end?.how === "input" ? "input" : undefined;
  const hasFailed = found.length > 0;
  return {
    verdict: hasFailed ? "fail" : (misfit ?? shortfall) ? "incomplete" : "pass",
    shortfall,
    ...(misfit && {
      misfit: hasFailed
        ? misfit
        : `${misfit} That says nothing of the bug: search again, without --schedule.`,
    }),
    depthCovered: null,
    isConcurrent,
    schedules: 1,
    completeRuns: 1,
    instructions: path.at - session.root!.machine.count,
    work: path.at - session.root!.machine.count,
    seconds: (performance.now() - startedAt) / 1000,
    outcomes: [{ text: output, path }],
    found,
    warnings: session.monitor.warnings,
    races: [],
    usedQuantum: run.usedQuantum,
  };
}

/** One run from the root. Past a step that does not fit, it goes on by the default schedule. */
export function perform(run: Run, steps: ScheduleStep[], keepGoing = false): Performance {
  const { guest, machine, decisions } = run.session;
  const tally = emptyTally();
  run.restart();
  run.mayPreempt = run.learns = false;
  const hooks = new Listening();
  const director = new Director(run, steps, hooks);
  const end = hooks.during(() => {
    for (;;) {
      const event = run.next();
      if (event.kind === "end") return event;
      if (event.kind === "failure") {
        const { findings, decisions, at, preemptions } = event;
        for (const finding of findings) addFound(tally, { finding, decisions, at, preemptions });
        if (!keepGoing) return undefined;
      }
      director.act();
    }
  });
  return {
    found: [...tally.found.values()],
    path: { decisions: [...decisions], at: machine.count, preemptions: run.preemptions },
    output: guest.console.output,
    end,
    misfit: director.misfit(end === undefined),
  };
}

/** Waits for each step's place in turn, and preempts there. */
class Director {
  private readonly run: Run;
  private readonly steps: ScheduleStep[];
  private readonly cast: Cast;
  private index = 0;
  private visits: Visits | undefined;
  private stopListening = (): void => {};
  private isDue = false;
  private trouble: string | undefined;

  constructor(run: Run, steps: ScheduleStep[], hooks: Listening) {
    this.run = run;
    this.steps = steps;
    this.cast = new Cast(run.session.guest, hooks);
    hooks.until(() => this.stopListening());
    this.awaitStep();
  }

  /** Once the run is over. */
  misfit(hasStoppedEarly: boolean): string | undefined {
    const step = this.steps.at(this.index);
    if (!step) return undefined;
    const { thread, place, visit, lineNumber } = step;
    const line = lineNumber ?? this.index + 1;
    if (hasStoppedEarly && !this.trouble)
      return `The run went wrong before it came to line ${line} of the schedule.`;
    const count = this.visits?.count ?? 0;
    const why = !this.cast.has(thread)
      ? `the run has no thread "${thread}"`
      : count === 0
        ? `${thread} never arrives ${describePlace(place)}`
        : `${thread} makes only ${count} of ${visit} visits ${describePlace(place)}`;
    return `Line ${line} of the schedule does not fit this build: ${this.trouble ?? why}.`;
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
    const isHooked = observers.breakpointAt(cpu.eip, cpu.privilege === 3).handlers.length > 0;
    if (!this.advance(Math.max(step.after, isHooked ? 1 : 0))) {
      this.trouble = `${step.thread} does not get that far past the place`;
      return;
    }
    if (step.action.split && !this.advanceToSplit()) {
      this.trouble = `${step.thread} comes to no unlocked instruction there that reads and writes memory`;
      return;
    }
    const choice = this.choiceFor(step);
    if (typeof choice === "string") {
      this.trouble = choice;
      return;
    }
    const kind = choice.kind === "switch" ? "switch" : "interrupt";
    this.run.preempt({ ...choice, split: step.action.split }, { kind, stretch: {}, isRace: false });
    this.index++;
    this.awaitStep();
  }

  private awaitStep(): void {
    const { guest, machine } = this.run.session;
    const step = this.steps.at(this.index);
    const site = step && findSite(guest, step.place);
    if (typeof site === "string") this.trouble = site;
    if (!step || typeof site !== "object") return;
    const visits = (this.visits = new Visits(guest, site, () => this.cast.running === step.thread));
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
