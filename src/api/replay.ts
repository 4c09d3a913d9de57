import type { Cause } from "../detect/cause.ts";
import { openSession } from "../explore/open-session.ts";
import type { Session } from "../explore/session.ts";
import type { ReplayResult } from "../report/result.ts";
import { loadTrace } from "../trace/load.ts";
import { finish, type ReplayEnd } from "../trace/record.ts";
import { Replayer } from "../trace/replayer.ts";
import type { Trace } from "../trace/trace.ts";
import { causeIn, timelineOf } from "./causes.ts";

/** Runs a trace file again. A bad file is a `UserError`, and a run that leaves the recorded path a `ToolError`. */
export function replay(file: string): ReplayResult {
  return replayTrace(loadTrace(file));
}

/** The same for a trace in memory, on a new session or on the one that recorded it. */
export function replayTrace(trace: Trace, session = openSession(trace.setup)): ReplayResult {
  const replayer = new Replayer(session, trace);
  const outcome = finish(replayer, trace.at, trace.finding);
  if (outcome.digest !== trace.digest) throw replayer.diverged("the final state is not as recorded");
  const result = resultOfReplay(trace, session, outcome);
  if (outcome.finding) result.findings[0].cause = causeIn(timelineOf(trace, session), result.warnings);
  return result;
}

/** For a caller that has taken a session to the end of the trace itself. */
export function resultOfReplay(
  trace: Trace,
  session: Session,
  { finding, others, output, digest }: ReplayEnd,
  cause?: Cause,
): ReplayResult {
  const { setup, command, preemptions } = trace;
  const findings = [...(finding ? [{ ...finding, cause }] : []), ...others].map((each) => ({
    ...each,
    preemptions,
  }));
  const warnings = [...session.monitor.warnings];
  const isLost = trace.finding !== undefined && !finding;
  if (isLost) {
    warnings.push({
      kind: "not-repeated",
      message: `the run is as recorded, but this release does not report its ${trace.finding!.kind}: ${trace.finding!.message}`,
    });
  }
  return {
    verdict: findings.length > 0 ? "fail" : isLost ? "incomplete" : "pass",
    findings,
    output,
    digest,
    kernel: setup.system.name,
    command,
    cpus: setup.cpus,
    preemptions,
    instructions: trace.at,
    warnings,
  };
}
