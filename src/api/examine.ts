// One search of one program, from power-on to its saved traces.
import type { Cause } from "../detect/cause.ts";
import type { Warning } from "../detect/detector.ts";
import type { Finding } from "../detect/finding.ts";
import { UserError } from "../errors.ts";
import type { Path } from "../explore/decision.ts";
import type { Session } from "../explore/session.ts";
import type { RunResult } from "../report/result.ts";
import { recordTrace } from "../trace/record.ts";
import { saveTrace } from "../trace/save.ts";
import { withinSeconds } from "../trace/time-limit.ts";
import type { Timeline } from "../trace/timeline/timeline.ts";
import type { Trace } from "../trace/trace.ts";
import { Deadline } from "./deadline.ts";
import { dissentIn } from "./dissent.ts";
import { find, type FindOptions } from "./find.ts";
import { RUN_TIME, type Search } from "./options.ts";
import type { Target } from "./program.ts";

const MOST_OUTCOME_TRACES = 20;

export interface ExamineOptions extends FindOptions {
  /** List the data races that were seen. */
  races?: boolean;
  /** Traces and causes that are not done by then are left out, with a warning. */
  deadline?: Deadline;
  /** Told of each finding's timeline once its cause is known, while that timeline is still good. */
  onTimeline?: (timeline: Timeline, cause: Cause | undefined, index: number) => void;
}

export interface Examination {
  result: RunResult;
  session: Session;
  /** Of the first finding. */
  timeline: Timeline | undefined;
  /** Does more work for the report. Undefined, with a warning, if the time ran out. */
  inTime: <T>(what: string, work: () => T) => T | undefined;
}

export async function examine(
  target: Target,
  search: Search,
  options: ExamineOptions = {},
): Promise<Examination> {
  const { result, searched, session } = await find(target, search, options);
  const { command, test } = target;
  const { found, outcomes } = searched;
  const { warnings, strategy } = result;
  const [program] = command.split(/\s/);
  const inTime = reportingUntil(options.deadline ?? new Deadline(), warnings);
  const record = (path: Path, finding?: Finding): Trace | undefined =>
    inTime("traces", () => recordTrace(session, command, path, finding, { strategy, seed: search.seed }));
  const save = (trace: Trace | undefined): string | null => {
    if (!trace) return null;
    try {
      return saveTrace(trace, search.out, `${program}-${trace.finding?.kind ?? "printed"}`);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (!warnings.some(({ kind }) => kind === "no-trace"))
        warnings.push({ kind: "no-trace", message: error.message });
      return null;
    }
  };

  const traces = found.map((each) => record(each, each.finding));
  // A test's other outputs are its findings, and a lone output is the default schedule's.
  if (!test && outcomes.length > 1 && (found.length === 0 || search.keepGoing))
    result.outcomeTraces = outcomes.map(({ path }, i) =>
      path && i < MOST_OUTCOME_TRACES ? save(record(path)) : null,
    );
  for (const [i, trace] of traces.entries()) result.findings[i].trace = save(trace);
  let timeline: Timeline | undefined;
  // The first finding goes last, so that its timeline is still good for telling its story.
  for (const [i, trace] of [...traces.entries()].reverse()) {
    const { causeIn, timelineOf } = await import("./causes.ts");
    timeline =
      trace &&
      inTime("causes", () => {
        const own = timelineOf(trace, session);
        result.findings[i].cause = causeIn(own, warnings);
        return own;
      });
    if (timeline) options.onTimeline?.(timeline, result.findings[i].cause, i);
  }
  const dissent = found.length === 0 && !test && search.judgement.expect === undefined && dissentIn(outcomes);
  if (dissent) {
    const trace = (dissent.path && save(record(dissent.path))) ?? undefined;
    warnings.push({ kind: "missing-line", message: dissent.message, trace });
  }
  if (options.races)
    result.races = (await import("./races.ts")).describeRaces(session.guest, program, searched.races);
  return { result, session, timeline, inTime };
}

function reportingUntil(deadline: Deadline, warnings: Warning[]): Examination["inTime"] {
  deadline.keep(RUN_TIME.leastForReport);
  return (what, work) => {
    const done = withinSeconds(deadline.left, work);
    if (done === undefined && !warnings.some(({ kind }) => kind === "short-report")) {
      const remedy = what === "traces" ? "give it longer" : "`replay` has no such limit";
      warnings.push({
        kind: "short-report",
        message: `--time ran out before the ${what} were done; ${remedy}`,
      });
    }
    return done;
  };
}
