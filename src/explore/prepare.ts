import type { Finding } from "../detect/finding.ts";
import { FreeRun } from "./free-run.ts";
import { Run, type RunEvent, type RunOptions } from "./run.ts";
import type { Session } from "./session.ts";

export interface Prepared {
  run: Run;
  /** False if the program never makes a second thread or process. */
  isConcurrent: boolean;
  /** What went wrong during boot, which the kernel lived through. */
  bootFindings: Finding[];
}

export interface PrepareOptions extends RunOptions {
  /** A program with one thread starts where it is typed, as in version 1 of schedules. */
  startsAtCommand?: boolean;
}

/** A program may run long before its second thread, so this yields now and then. It gives up if sent true. */
type Steps<T> = Generator<void, T, boolean | undefined>;

const LAST_CLASSIC_CALL = 21;

/**
 * Boots, types the command, and roots the session on entry to the call that makes the second thread, or at the
 * first instruction of a program that makes none.
 */
export function prepare(session: Session, command: string, options: PrepareOptions): Prepared {
  const steps = prepareInSteps(session, command, options);
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

export function* prepareInSteps(session: Session, command: string, options: PrepareOptions): Steps<Prepared> {
  const bootFindings: Finding[] = [];
  new FreeRun(session).boot((finding) => bootFindings.push(finding));
  const run = new Run(session, options);
  session.decide({ kind: "command", text: command }, "boot");
  session.releaseInterrupts("boot");
  session.decide({ kind: "root" }, "boot");

  const { isConcurrent, start } = yield* scout(run);
  const isAtStart = (): boolean => session.machine.count === start;
  const moves = start !== undefined && (isConcurrent || !options.startsAtCommand);
  if (moves && (yield* runUntil(run, isAtStart, () => false)) === "reached")
    session.decide({ kind: "root" }, "boot");
  run.usedQuantum = false;
  return { run, isConcurrent, bootFindings };
}

/** Finds the instruction count at which to start. If something goes wrong before it, the root must stay where it is. */
function* scout(run: Run): Steps<{ isConcurrent: boolean; start: number | undefined }> {
  const { machine, guest } = run.session;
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
  const atEvent = ({ kind }: RunEvent): boolean => {
    if (kind === "failure") failedAt = Math.min(failedAt, machine.count);
    return hasSecond();
  };
  const isConcurrent = (yield* runUntil(run, atCrossing, atEvent)) !== "ended";
  if (isConcurrent) return { isConcurrent, start: failedAt === Infinity ? latestCall : undefined };
  return { isConcurrent, start: (firstInstruction ?? Infinity) < failedAt ? firstInstruction : undefined };
}

/**
 * From the root, until one of the tests holds: at an event of the run, or at a crossing, which is the entry to a
 * system call or the first instruction of a program that the command has started.
 */
function* runUntil(
  run: Run,
  atCrossing: (isCall: boolean) => boolean,
  atEvent: (event: RunEvent) => boolean,
): Steps<"reached" | "ended" | "gave-up"> {
  const { machine, guest } = run.session;
  let isReached = false;
  const cross = (isCall: boolean): void => {
    isReached = atCrossing(isCall);
    if (isReached) machine.stop();
  };
  guest.calls.onEntry.push(() => cross(true));
  guest.calls.onExec.push((call) => guest.command.made(call) && cross(false));
  try {
    run.restart();
    for (;;) {
      const event = run.next();
      if (isReached || atEvent(event)) return "reached";
      if (event.kind === "end") return "ended";
      if (yield) return "gave-up";
    }
  } finally {
    guest.calls.onEntry.pop();
    guest.calls.onExec.pop();
  }
}
