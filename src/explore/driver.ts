import { setImmediate } from "node:timers/promises";
import { leavesPassOpen } from "../detect/detector.ts";
import { SAYS_PASS } from "../detect/verdict-words.ts";
import type { End } from "./referee.ts";
import type { Run } from "./run.ts";
import type { Session } from "./session.ts";
import { Shared } from "./shared.ts";
import type { Strategy } from "./strategies/strategy.ts";
import { addFound, addOutcome, emptyTally, type Tally } from "./tally.ts";

/** An event counts as this many instructions, beside its own: a kernel that runs junk may take seconds over one. */
const WORK_OF_EVENT = 500;
const WORK_PER_LOOK_AT_CLOCK = 64 * WORK_OF_EVENT;
const BREATH_MS = 40;

export interface DriverOptions {
  keepGoing: boolean;
  /** The most schedules, over all workers. */
  schedules: number | undefined;
  shared: Int32Array;
  /** Called some 25 times a second, after the event loop has had a turn. */
  onBreath?: () => void;
  /** Stops the search. It is asked at fixed amounts of work, so where it does so never depends on the clock. */
  isSpent?: () => boolean;
}

/** Runs steps to their end, giving the event loop a turn now and then, and telling them whether to give up. */
export async function breathing<T>(
  steps: Generator<void, T, boolean>,
  shouldStop: () => boolean,
): Promise<T> {
  for (let nextBreath = 0, givesUp = false; ;) {
    const step = steps.next(givesUp);
    if (step.done) return step.value;
    if (performance.now() < nextBreath) continue;
    await setImmediate();
    nextBreath = performance.now() + BREATH_MS;
    givesUp = shouldStop();
  }
}

/** Once the default schedule has printed PASS, so must every other. Workers and traces get that from the setup. */
function noteUsualPass({ setup: { judgement }, guest }: Session): void {
  if (leavesPassOpen(judgement) && SAYS_PASS.test(guest.console.transcript.text)) judgement.pass = "usual";
}

/** Takes a run through the schedules that a strategy chooses, and keeps the tally. */
export class Driver {
  tally: Tally = emptyTally();
  readonly run: Run;
  private readonly options: DriverOptions;
  /** The limit that was asked for, which a search lowers once it knows how long a run takes. */
  private readonly givenLimit: number;
  private nextBreath = 0;
  private workSinceLook = 0;

  constructor(run: Run, options: DriverOptions) {
    this.run = run;
    this.options = options;
    this.givenLimit = run.referee.limit;
  }

  get isStopped(): boolean {
    return Atomics.load(this.options.shared, Shared.stop) !== 0;
  }

  /** Stops every worker of the search. */
  stop(): void {
    Atomics.store(this.options.shared, Shared.stop, 1);
  }

  /** True if the strategy ran out of schedules, and false if the search was stopped first. */
  async drive(strategy: Strategy): Promise<boolean> {
    const { run, options } = this;
    run.session.monitor.isLimitGenerous = run.referee.limit < this.givenLimit;
    while (strategy.begin(run)) {
      if (Atomics.add(options.shared, Shared.schedules, 1) >= (options.schedules ?? Infinity)) this.stop();
      if (this.isStopped) return false;
      this.tally.schedules++;
      while (!this.advance(strategy)) {
        await setImmediate();
        this.nextBreath = performance.now() + BREATH_MS;
        options.onBreath?.();
        if (this.isStopped) return false;
      }
      strategy.finish(run);
    }
    return !this.isStopped;
  }

  /** Goes on with the present run. True when it is over, false when it is time to breathe. */
  private advance(strategy: Strategy): boolean {
    const { run, tally } = this;
    const { machine, monitor } = run.session;
    for (;;) {
      if (this.workSinceLook > WORK_PER_LOOK_AT_CLOCK) {
        this.workSinceLook = 0;
        if (this.options.isSpent?.()) this.stop();
        if (this.isStopped || performance.now() > this.nextBreath) return false;
      }
      const before = machine.count;
      const event = run.next();
      const instructions = machine.count - before;
      tally.instructions += instructions;
      tally.work += WORK_OF_EVENT + instructions;
      this.workSinceLook += WORK_OF_EVENT + instructions;
      switch (event.kind) {
        case "pause":
          break;
        case "end":
          this.ended(event);
          return true;
        case "failure": {
          const { findings, decisions, at, preemptions } = event;
          for (const finding of findings) addFound(tally, { finding, decisions, at, preemptions });
          const { keepGoing } = this.options;
          if (keepGoing && !monitor.hasNothingToFind) break;
          this.ended(undefined);
          if (!keepGoing) this.stop();
          return true;
        }
        default:
          if (!strategy.atPoint(run, event)) return true;
      }
    }
  }

  private ended(end: End | undefined): void {
    const { run, tally } = this;
    const { guest, machine, monitor, decisions } = run.session;
    tally.completeRuns++;
    tally.usedQuantum ||= run.usedQuantum;
    tally.waitedForInput ||= end?.how === "input";
    if (end?.how !== "endless") tally.longestRun = Math.max(tally.longestRun, run.referee.length);
    if (end?.how === "endless" && monitor.wasTooLong) {
      // The other schedules would be as long, and as short of an answer.
      tally.wasTooLong = true;
      this.stop();
    }
    if (run.preemptions === 0 && end?.how === "done") noteUsualPass(run.session);
    addOutcome(tally, guest.console.output, () => ({
      decisions: [...decisions],
      at: machine.count,
      preemptions: run.preemptions,
    }));
  }
}
