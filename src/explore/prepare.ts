import type { Finding } from "../detect/finding.ts";
import { FreeRun } from "./free-run.ts";
import { Run, type RunEvent, type RunOptions } from "./run.ts";
import type { Session } from "./session.ts";

export interface Prepared {
  run: Run;
  /** False if the program never makes a second thread or process, and so has only one schedule. */
  isConcurrent: boolean;
  /** What went wrong during boot, which the kernel lived through. */
  bootFindings: Finding[];
}

/** A program may run long before its second thread, so this yields now and then. It gives up if sent true. */
type Steps<T> = Generator<void, T, boolean | undefined>;

const LAST_CLASSIC_CALL = 21;

/** Boots, types the command, and roots the session on entry to the call that makes the second thread. */
export function prepare(session: Session, command: string, options: RunOptions): Prepared {
  const steps = prepareInSteps(session, command, options);
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

export function* prepareInSteps(session: Session, command: string, options: RunOptions): Steps<Prepared> {
  const bootFindings: Finding[] = [];
  new FreeRun(session).boot((finding) => bootFindings.push(finding));
  const run = new Run(session, options);
  session.decide({ kind: "command", text: command }, "boot");
  session.releaseInterrupts("boot");
  session.decide({ kind: "root" }, "boot");

  const { isConcurrent, creatingCall } = yield* scout(run);
  const isCreatingCall = (): boolean => session.machine.count === creatingCall;
  if (creatingCall !== undefined && (yield* runUntil(run, isCreatingCall, () => false)) === "reached") {
    session.decide({ kind: "root" }, "boot");
  }
  run.usedQuantum = false;
  return { run, isConcurrent, bootFindings };
}

/** Finds the instruction count at that call. If something goes wrong before it, the root must stay where it is. */
function* scout(run: Run): Steps<{ isConcurrent: boolean; creatingCall: number | undefined }> {
  const { machine, guest } = run.session;
  const { command, calls, threads } = guest;
  let latestCall: number | undefined;
  let hasFailed = false;
  const hasSecond = (): boolean => command.slots().length > 1;
  const atCall = (): boolean => {
    if (hasSecond()) return true;
    latestCall = machine.count;
    // With no process table, any call that the classic kernel lacks may make a thread.
    const call = calls.current!;
    return !threads && command.made(call) && (call.name === "fork" || call.number > LAST_CLASSIC_CALL);
  };
  const atEvent = ({ kind }: RunEvent): boolean => {
    hasFailed ||= kind === "failure";
    return hasSecond();
  };
  const outcome = yield* runUntil(run, atCall, atEvent);
  return {
    isConcurrent: outcome !== "ended",
    creatingCall: outcome === "reached" && !hasFailed ? latestCall : undefined,
  };
}

/** From the root, until one of the tests holds: at the entry to a system call, or at an event of the run. */
function* runUntil(
  run: Run,
  atCall: () => boolean,
  atEvent: (event: RunEvent) => boolean,
): Steps<"reached" | "ended" | "gave-up"> {
  const { machine, guest } = run.session;
  let isReached = false;
  guest.calls.onEntry.push(() => {
    isReached = atCall();
    if (isReached) machine.stop();
  });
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
  }
}
