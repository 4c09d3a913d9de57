import { findingKey, type Finding } from "../detect/finding.ts";
import type { Session } from "../explore/session.ts";
import type { Path } from "../explore/tally.ts";
import { MACHINE_VERSION } from "../machine/machine.ts";
import { Course } from "./course.ts";
import type { RecordedFinding, Trace, TraceMeta } from "./trace.ts";

/** How a run ended. */
export interface Outcome {
  /** The recorded finding, as the detectors word it now. Undefined if there was none, or it did not come again. */
  finding: Finding | undefined;
  /** The other distinct findings on the way, which a search with `--keep-going` went past. */
  others: Finding[];
  /** What the program printed. */
  output: string;
  digest: string;
}

/** Follows a course from where it is to its end, with whatever listener it has. */
export function finish(course: Course, at: number, wanted: RecordedFinding | undefined): Outcome {
  const { machine, guest, monitor } = course.session;
  const alike: Finding[] = [];
  const { listener } = course;
  course.listener = {
    ...listener,
    found(finding) {
      if (machine.count === at && finding.kind === wanted?.kind) alike.push(finding);
    },
  };
  monitor.awaited = wanted && { kind: wanted.kind, at };
  try {
    course.runTo(at);
    const digest = machine.digest();
    if (wanted) course.attemptNext(() => alike.length > 0);
    const finding = alike.find(({ line }) => line === wanted?.line) ?? alike.at(0);
    const others = new Map(course.findings);
    if (finding) others.delete(findingKey(finding));
    return { finding, others: [...others.values()], output: guest.console.output, digest };
  } finally {
    course.listener = listener;
    monitor.awaited = undefined;
  }
}

/**
 * Makes a trace of one path of a search, on the session that searched. It runs the path again from the root,
 * which proves that the finding repeats. With no finding, the path leads to one of the program's outputs.
 */
export function recordTrace(
  session: Session,
  command: string,
  { decisions, at, preemptions }: Path,
  finding: Finding | undefined,
  meta: TraceMeta = {},
): Trace {
  const path = { decisions, at, preemptions };
  const course = new Course(session, path);
  const outcome = finish(course, at, finding);
  if (finding && !outcome.finding) throw course.diverged(`the ${finding.kind} did not happen again`);
  return {
    ...path,
    machineVersion: MACHINE_VERSION,
    setup: session.setup,
    command,
    finding: finding && {
      kind: finding.kind,
      message: finding.message,
      function: finding.function,
      file: finding.file,
      line: finding.line,
    },
    digest: outcome.digest,
    meta,
  };
}
