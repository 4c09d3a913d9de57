import { Listening } from "../guest/listening.ts";
import type { ControlledRun } from "./controlled-run.ts";
import type { Policy } from "./run.ts";
import type { RunSnapshot } from "./strategies/strategy.ts";

/** A program may run long before its second thread, so this yields now and then. It gives up if sent true. */
export type Steps<T> = Generator<void, T, boolean | undefined>;

/**
 * The default schedule from a command to the root of its search. It is played twice, since only what a call goes on to do
 * shows that it is the root. Most of it is the shell's `fork` and `exec`, which the second time is spared.
 */
export class Approach {
  readonly run: ControlledRun;
  /** At the first instruction of the program. */
  private begun: RunSnapshot | undefined;

  constructor(run: ControlledRun) {
    this.run = run;
  }

  /**
   * From the command, until one of the tests holds: at an event of the run, or at a crossing, which is the entry to a
   * system call or the first instruction of a program that the command has started.
   */
  *playUntil(
    atCrossing: (isCall: boolean) => boolean,
    atEvent: (isFailure: boolean) => boolean,
    from?: RunSnapshot,
  ): Steps<"reached" | "ended" | "gave-up"> {
    const { run } = this;
    const { machine, guest } = run.session;
    let isReached = false;
    let isAtBeginning = false;
    const cross = (isCall: boolean): void => {
      isReached = atCrossing(isCall);
      isAtBeginning = !isCall && !this.begun;
      if (isReached || isAtBeginning) machine.stop();
    };
    const policy: Policy = ({ kind }) => {
      isAtBeginning &&= kind === "pause";
      return isReached || atEvent(kind === "failure") ? "stop" : "suspend";
    };
    const hooks = new Listening()
      .to(guest.calls.onEntry, () => cross(true))
      .to(guest.calls.onExec, (call) => guest.command.made(call) && cross(false));
    try {
      this.begun = from;
      if (from) run.resume(from);
      else run.start({ mode: "finishing" });
      for (let end = run.play(policy); end !== "stopped"; end = run.play(policy)) {
        if (end !== "suspended") return "ended";
        // Going back to a snapshot begins a new turn, so this run must do the same.
        if (isAtBeginning) run.resume((this.begun = run.snapshot()));
        isAtBeginning = false;
        if (yield) return "gave-up";
      }
      return "reached";
    } finally {
      hooks.stop();
    }
  }

  /** To a crossing that has been passed, by its instruction count. False if it gave up. */
  *returnTo(count: number): Steps<boolean> {
    const { run, begun } = this;
    const { machine } = run.session;
    const from = begun && run.canGoBack && begun.session.machine.count <= count ? begun : undefined;
    if (from?.session.machine.count === count) {
      run.resume(from);
      return true;
    }
    const isThere = (): boolean => machine.count === count;
    return (yield* this.playUntil(isThere, () => false, from)) === "reached";
  }
}
