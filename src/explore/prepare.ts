import type { Finding } from "../detect/finding.ts";
import { FreeRun } from "./free-run.ts";
import { Run, type RunOptions } from "./run.ts";
import type { Session } from "./session.ts";

export interface Prepared {
  run: Run;
  /** False if the program never makes a second thread or process, and so has only one schedule. */
  isConcurrent: boolean;
  /** What went wrong during boot, which the kernel lived through. */
  bootFindings: Finding[];
}

/** Boots, types the command, and roots the session on entry to the call that makes the second thread. */
export function prepare(session: Session, command: string, options: RunOptions): Prepared {
  const bootFindings: Finding[] = [];
  new FreeRun(session).boot((finding) => bootFindings.push(finding));
  const run = new Run(session, options);
  session.decide({ kind: "command", text: command }, "boot");
  session.releaseInterrupts("boot");
  session.decide({ kind: "root" }, "boot");

  const start = findCreatingCall(run);
  if (start !== undefined) {
    runToCall(run, (at) => at === start);
    session.decide({ kind: "root" }, "boot");
  }
  return { run, isConcurrent: start !== undefined, bootFindings };
}

/** The instruction count at that call, unless the run ends or fails first. */
function findCreatingCall(run: Run): number | undefined {
  const { guest } = run.session;
  const { command, calls, threads } = guest;
  let previous: number | undefined;
  // With no process table, any call that the classic kernel lacks may make a thread.
  const mayCreate = (): boolean => {
    const call = calls.current!;
    return command.made(call) && (call.name === "fork" || call.number > 21);
  };
  const hasSecond = (): boolean => command.slots().length > 1;
  const found = runToCall(
    run,
    (at) => {
      if (hasSecond()) return true;
      previous = at;
      return !threads && mayCreate();
    },
    hasSecond,
  );
  return found ? previous : undefined;
}

/** From the root, until `isWanted` accepts the entry to a system call, or `isPast` holds at an event. */
function runToCall(run: Run, isWanted: (at: number) => boolean, isPast = (): boolean => false): boolean {
  const { machine, guest } = run.session;
  let found = false;
  const listener = (): void => {
    found = isWanted(machine.count);
    if (found) machine.stop();
  };
  guest.calls.onEntry.push(listener);
  run.restart();
  while (!found && run.next().kind !== "end") found ||= isPast();
  guest.calls.onEntry.pop();
  return found;
}
