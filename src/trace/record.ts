import { findingKey, type Finding } from "../detect/finding.ts";
import { Session, type Setup } from "../explore/session.ts";
import type { Found, Path } from "../explore/tally.ts";
import { MACHINE_VERSION } from "../machine/machine.ts";
import { Course } from "./course.ts";
import { retimedFinding } from "./retimed.ts";
import type { RecordedFinding, Trace, TraceMeta } from "./trace.ts";

/** How much of the end of a run with no search can be stepped through, in instructions. */
export const FREE_RUN_WINDOW = 2_000_000;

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
    const endsAtFree = machine.cpu.eip >>> 0 === guest.functionNamed("kfree")?.address;
    if (wanted) course.attemptNext(() => alike.length > 0);
    let finding = alike.find(({ line }) => line === wanted?.line) ?? alike.at(0);
    if (wanted && endsAtFree) finding ??= retimedFinding(course, wanted.kind);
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
  return assemble(session, command, path, finding, outcome.digest, meta);
}

/** The trace of a run that has a root, and is at the moment of its finding. */
export function traceOf(session: Session, { finding, ...path }: Found): Trace {
  return assemble(session, commandOf(path)?.text ?? "", path, finding, session.machine.digest(), {});
}

function commandOf({ decisions }: Path): { text: string; at: number } | undefined {
  const typed = decisions.find(({ action }) => action.kind === "command");
  return typed?.action.kind === "command" ? { text: typed.action.text, at: typed.at } : undefined;
}

function assemble(
  { setup }: Session,
  command: string,
  path: Path,
  finding: Finding | undefined,
  digest: string,
  meta: TraceMeta,
): Trace {
  return {
    ...path,
    machineVersion: MACHINE_VERSION,
    setup,
    command,
    finding: finding && {
      kind: finding.kind,
      message: finding.message,
      function: finding.function,
      file: finding.file,
      line: finding.line,
    },
    digest,
    meta,
  };
}

/**
 * Makes a trace of a run that had no search and so no root, by running it again on a new machine. The root goes
 * shortly before the end, so that however long the run was, the part that is shown is short.
 */
export function recordFreeRun(setup: Setup, { finding, ...path }: Found): Trace {
  const { decisions, at } = path;
  const typed = commandOf(path);
  const rootAt = Math.max(at - FREE_RUN_WINDOW, typed?.at ?? 0);
  const session = new Session(setup);
  const before = decisions.filter((each) => each.at <= rootAt && each.action.kind !== "end");
  new Course(session, { ...path, decisions: before, at: rootAt });
  const rooted = [...session.decisions, ...decisions.slice(before.length)];
  return recordTrace(session, typed?.text ?? "", { ...path, decisions: rooted }, finding);
}
