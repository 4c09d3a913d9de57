import { type Finding, findingKey } from "../detect/finding.ts";
import type { Found, Path } from "../explore/decision.ts";
import { openSession } from "../explore/open-session.ts";
import type { Session, Setup } from "../explore/session.ts";
import { MACHINE_VERSION } from "../arch/index.ts";
import { Replayer } from "./replayer.ts";
import { retimedFinding } from "./retimed.ts";
import type { RecordedFinding, Trace, TraceMeta } from "./trace.ts";

/** How much of the end of a run with no search can be stepped through, in instructions. */
export const SHOWN_OF_UNSEARCHED = 2_000_000;

/** What a replay came to. */
export interface ReplayEnd {
  /** The recorded finding, as the detectors word it now. Undefined if there was none, or it did not come again. */
  finding: Finding | undefined;
  /** The other distinct findings on the way, which a search with `--keep-going` went past. */
  others: Finding[];
  /** What the program printed. */
  output: string;
  digest: string;
}

/** Follows a trace from where it is to its end, with whatever listener it has. */
export function finish(replayer: Replayer, at: number, wanted: RecordedFinding | undefined): ReplayEnd {
  const { machine, guest, monitor } = replayer.session;
  const alike: Finding[] = [];
  const { listener } = replayer;
  replayer.listener = {
    ...listener,
    found(finding) {
      if (machine.count === at && finding.kind === wanted?.kind) alike.push(finding);
    },
  };
  monitor.awaited = wanted && { kind: wanted.kind, at };
  try {
    replayer.runTo(at);
    const digest = machine.digest();
    const endsAtFree = machine.cpu.pc >>> 0 === guest.functionNamed("kfree")?.address;
    if (wanted) replayer.attemptNext(() => alike.length > 0);
    let finding = alike.find(({ line }) => line === wanted?.line) ?? alike.at(0);
    if (wanted && endsAtFree) finding ??= retimedFinding(replayer, wanted.kind);
    const others = new Map(replayer.findings);
    if (finding) others.delete(findingKey(finding));
    return { finding, others: [...others.values()], output: guest.console.output, digest };
  } finally {
    replayer.listener = listener;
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
  const replayer = new Replayer(session, path);
  const outcome = finish(replayer, at, finding);
  if (finding && !outcome.finding) throw replayer.diverged(`the ${finding.kind} did not happen again`);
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
export function recordUnsearched(setup: Setup, { finding, ...path }: Found): Trace {
  const { decisions, at } = path;
  const typed = commandOf(path);
  const rootAt = Math.max(at - SHOWN_OF_UNSEARCHED, typed?.at ?? 0);
  const session = openSession(setup);
  const before = decisions.filter((each) => each.at <= rootAt && each.action.kind !== "end");
  new Replayer(session, { ...path, decisions: before, at: rootAt });
  const rooted = [...session.decisions, ...decisions.slice(before.length)];
  const trace = recordTrace(session, typed?.text ?? "", { ...path, decisions: rooted }, finding);
  session.machine.recycle();
  return trace;
}
