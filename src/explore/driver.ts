import { type Ending, leavesPassOpen } from "../detect/detector.ts";
import { SAYS_PASS } from "../detect/verdict-words.ts";
import { Breaths } from "./breaths.ts";
import type { ControlledRun } from "./controlled-run.ts";
import type { Policy, Run } from "./run.ts";
import type { Session } from "./session.ts";
import { Shared } from "./shared.ts";
import type { Strategy } from "./strategies/strategy.ts";
import { addFound, addOutcome, emptyTally, type Tally } from "./tally.ts";

/** An event counts as this many instructions, beside its own: a kernel that runs junk may take seconds over one. */
const WORK_OF_EVENT = 500;
const WORK_PER_LOOK_AT_CLOCK = 64 * WORK_OF_EVENT;

export interface DriverOptions {
  keepGoing: boolean;
  /** The most schedules, over all workers. */
  schedules: number;
  shared: Int32Array;
  /** Called some 25 times a second, after the event loop has had a turn. */
  onBreath?: () => void;
  /** Stops the search. It is asked at fixed amounts of work, so where it does so never depends on the clock. */
  isSpent?: () => boolean;
}

/** Once the default schedule has printed PASS, so must every other. Workers and traces get that from the setup. */
function noteUsualPass({ setup: { judgement }, guest }: Session): void {
  if (leavesPassOpen(judgement) && SAYS_PASS.test(guest.console.transcript.text)) judgement.pass = "usual";
}

/** The policy of a search: it takes a run through the schedules that a strategy chooses, and keeps the tally. */
export class Driver {
  tally: Tally = emptyTally();
  readonly run: ControlledRun;
  private readonly options: DriverOptions;
  /** The limit that was asked for, which a search lowers once it knows how long a run takes. */
  private readonly givenLimit: number;
  private readonly breaths = new Breaths();
  private workSinceLook = 0;
  /** The machine's count up to which the tally has been charged. */
  private charged = 0;

  constructor(run: ControlledRun, options: DriverOptions) {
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
    const policy: Policy = (event) => this.react(event, strategy);
    run.session.monitor.isLimitGenerous = run.referee.limit < this.givenLimit;
    for (let start = strategy.begin(); start; start = strategy.begin()) {
      if (Atomics.add(options.shared, Shared.schedules, 1) >= options.schedules) this.stop();
      if (this.isStopped) return false;
      this.tally.schedules++;
      run.start(start);
      this.charged = run.session.machine.count;
      let end: ReturnType<Run["play"]>;
      do {
        if (this.mustBreathe()) {
          await this.breaths.take();
          options.onBreath?.();
          if (this.isStopped) return false;
        }
        end = run.play(policy);
      } while (end === "suspended");
      if (end !== "stopped") {
        this.charge();
        this.ended(end);
      }
      strategy.finish(run);
    }
    return !this.isStopped;
  }

  private mustBreathe(): boolean {
    if (this.workSinceLook <= WORK_PER_LOOK_AT_CLOCK) return false;
    this.workSinceLook = 0;
    if (this.options.isSpent?.()) this.stop();
    return this.isStopped || this.breaths.isDue;
  }

  private react(event: Parameters<Policy>[0], strategy: Strategy): ReturnType<Policy> {
    const { run, tally } = this;
    this.charge();
    if (event.kind === "switch" || event.kind === "interrupt") {
      const answer = strategy.atPoint(event, run);
      if (answer === "cut") return "stop";
      if (answer === "finish") run.finish();
      else if (answer !== "go on") run.depart(answer);
      this.charged = run.session.machine.count;
    } else if (event.kind === "failure") {
      for (const found of event.found) addFound(tally, found);
      const { keepGoing } = this.options;
      if (!keepGoing || run.session.monitor.hasNothingToFind) {
        this.ended(undefined);
        if (!keepGoing) this.stop();
        return "stop";
      }
    } else if (event.kind === "overdue") tally.usedQuantum = true;
    return this.workSinceLook > WORK_PER_LOOK_AT_CLOCK ? "suspend" : "go on";
  }

  private charge(): void {
    const { tally } = this;
    const instructions = this.run.session.machine.count - this.charged;
    this.charged += instructions;
    tally.instructions += instructions;
    tally.work += WORK_OF_EVENT + instructions;
    this.workSinceLook += WORK_OF_EVENT + instructions;
  }

  /** With no ending, it was stopped at a finding. */
  private ended(ending: Ending | undefined): void {
    const { run, tally } = this;
    const { session } = run;
    tally.completeRuns++;
    tally.waitedForInput ||= ending === "input";
    if (ending !== "endless") tally.longestRun = Math.max(tally.longestRun, run.referee.length);
    if (ending === "endless" && session.monitor.wasTooLong) {
      // The other schedules would be as long, and as short of an answer.
      tally.wasTooLong = true;
      this.stop();
    }
    if (run.preemptions === 0 && ending === "done") noteUsualPass(session);
    addOutcome(tally, session.guest.console.output, () => session.path());
  }
}
