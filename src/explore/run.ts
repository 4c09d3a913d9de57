// The one loop. Booting, searching, sampling, following a schedule, replaying and `boot` all go through it, and differ
// only in the scheduler, the referee's goal and the policy that they give it.
import type { Ending } from "../detect/detector.ts";
import type { Point } from "./points/preemptions.ts";
import type { Failure, Referee } from "./referee.ts";

/** Every CPU waits for the clock or for typing. `resume` types the text, or with none ticks the clock. */
export interface Idle {
  kind: "idle";
  /** A program waits by yielding, and so may be at work. */
  isYielding: boolean;
  resume(text: string): void;
}

/** A turn has gone on for so long that `resume` must end it. */
export interface Overdue {
  kind: "overdue";
  resume(): void;
}

/** It only hands control back now and then. */
export const PAUSE = { kind: "pause" } as const;

export type SchedulerEvent = Point | Idle | Overdue | typeof PAUSE;

/** Says which CPU runs, and when interrupts come. It never says that a run is over. */
export interface Scheduler {
  /** Runs the machine a short way, and stops at once if a detector reports. Undefined if there is nothing to tell. */
  step(): SchedulerEvent | undefined;
}

/**
 * Told of each event before anything is done about it. After `stop` the machine is as the policy saw it. After
 * `suspend` the event has been dealt with, and the run can be played on later.
 */
export type Policy = (event: SchedulerEvent | Failure) => "go on" | "stop" | "suspend";

export class Run {
  readonly referee: Referee;
  private readonly scheduler: Scheduler;

  constructor(scheduler: Scheduler, referee: Referee) {
    this.scheduler = scheduler;
    this.referee = referee;
  }

  /** Goes on until the referee says how the run ended, or the policy has had enough. */
  play(policy: Policy): Ending | "stopped" | "suspended" {
    const { scheduler, referee } = this;
    for (;;) {
      const verdict = referee.takeVerdict();
      if (verdict?.kind === "end") return verdict.how;
      const event = verdict ?? scheduler.step();
      if ((!verdict && referee.look()) || !event) continue;

      const order = policy(event);
      if (order === "stop") return "stopped";
      if (event.kind === "overdue" && !referee.endsIfEndless()) event.resume();
      if (event.kind === "idle") {
        const text = referee.breakSilence(event.isYielding);
        if (text !== undefined) event.resume(text);
      }
      if (order === "suspend") return "suspended";
    }
  }
}
