// From power-on to the root of a search.
import type { Finding } from "../detect/finding.ts";
import { Listening } from "../guest/listening.ts";
import { LAST_CLASSIC_CALL } from "../guest/system-calls.ts";
import { Approach, type Steps } from "./approach.ts";
import { boot } from "./boot.ts";
import { Breaths } from "./breaths.ts";
import { ControlledRun, type RunOptions } from "./controlled-run.ts";
import { playPrelude } from "./prelude.ts";
import type { Session } from "./session.ts";

export interface Prepared {
  run: ControlledRun;
  /** False if the program never makes a second thread or process. */
  isConcurrent: boolean;
  /** What went wrong during boot, which the kernel lived through. */
  bootFindings: Finding[];
}

export interface PrepareOptions extends RunOptions {
  /** A program with one thread starts where it is typed, as in version 1 of schedules. */
  startsAtCommand?: boolean;
  /** Sets hooks that last while the program runs up to the root for the last time. */
  listenToApproach?: (session: Session, hooks: Listening) => void;
}

/**
 * Boots, types the command, and roots the session on entry to the call that makes the second thread, or at the
 * first instruction of a program that makes none.
 */
export function prepare(session: Session, command: string, options: PrepareOptions): Prepared {
  const steps = prepareInSteps(session, command, options);
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** The same, with turns for the event loop. Once `shouldStop`, the root stays where the command was typed. */
export async function prepareUnless(
  shouldStop: () => boolean,
  ...args: Parameters<typeof prepare>
): Promise<Prepared> {
  const [steps, breaths] = [prepareInSteps(...args), new Breaths()];
  for (let step = steps.next(); ; step = steps.next(shouldStop())) {
    if (step.done) return step.value;
    if (breaths.isDue) await breaths.take();
  }
}

function* prepareInSteps(session: Session, command: string, options: PrepareOptions): Steps<Prepared> {
  const bootFindings = boot(session);
  if (options.prelude && session.guest.threads) playPrelude(session, options.prelude);
  const run = new ControlledRun(session, options);
  session.decide({ kind: "command", text: command }, "boot");
  session.releaseInterrupts("boot");
  session.decide({ kind: "root" }, "boot");

  const approach = new Approach(run);
  const { isConcurrent, start } = yield* scout(approach);
  if (start !== undefined && (isConcurrent || !options.startsAtCommand)) {
    const hooks = new Listening();
    options.listenToApproach?.(session, hooks);
    const isThere = yield* approach.returnTo(start);
    hooks.stop();
    if (isThere) session.decide({ kind: "root" }, "boot");
  }
  return { run, isConcurrent, bootFindings };
}

/** Finds the instruction count at which to start. If something goes wrong before it, the root must stay where it is. */
function* scout(approach: Approach): Steps<{ isConcurrent: boolean; start: number | undefined }> {
  const { machine, guest } = approach.run.session;
  const { command, calls, threads } = guest;
  let latestCall: number | undefined;
  let firstInstruction: number | undefined;
  let failedAt = Infinity;
  const hasSecond = (): boolean => command.slots().length > 1;
  const atCrossing = (isCall: boolean): boolean => {
    if (!isCall) {
      firstInstruction ??= machine.count;
      return false;
    }
    if (hasSecond()) return true;
    latestCall = machine.count;
    // With no process table, any call that the classic kernel lacks may make a thread.
    const call = calls.current!;
    return !threads && command.made(call) && (call.name === "fork" || call.number > LAST_CLASSIC_CALL);
  };
  const atEvent = (isFailure: boolean): boolean => {
    if (isFailure) failedAt = Math.min(failedAt, machine.count);
    return hasSecond();
  };
  const isConcurrent = (yield* approach.playUntil(atCrossing, atEvent)) !== "ended";
  if (isConcurrent) return { isConcurrent, start: failedAt === Infinity ? latestCall : undefined };
  return { isConcurrent, start: (firstInstruction ?? Infinity) < failedAt ? firstInstruction : undefined };
}
