import { runInNewContext } from "node:vm";
import { findingKey, type Finding } from "../detect/finding.ts";
import { ToolError, UserError } from "../errors.ts";
import type { Decision } from "../explore/decision.ts";
import type { Session } from "../explore/session.ts";
import type { Path } from "../explore/tally.ts";
import type { Stop } from "../machine/cpu/processor.ts";
import { MOST_LOGGED_INSTRUCTIONS } from "../machine/memory/access.ts";
import { MACHINE_VERSION } from "../machine/machine.ts";
import { Skimmer } from "./skim.ts";

/** How long the patterns that judge the output may take. They come from the trace, and so from a stranger. */
const PATTERN_MS = 3000;
/** More stops than can come before one instruction. */
const MOST_STOPS = 16;
/** Leaves room for a loose stop to overrun. */
const STRIDE = MOST_LOGGED_INSTRUCTIONS / 2;
/** A stretch with no decision is skimmed, if it is this long and nobody wants its accesses, all but for its tail. */
const SKIM = { least: 500_000, tail: 50_000, stride: 1_000_000 };
/** Skimming leaves checkpoints far apart, which makes going back slower, so a shorter path is not skimmed. */
const LEAST_SKIMMED_PATH = 30_000_000;

export interface CourseListener {
  /** The running CPU has run from the count `from` to the present, and made the first `length` words of `log`. */
  ran?(from: number, log: Int32Array, length: number): void;
  /** Just before a decision is carried out. */
  deciding?(decision: Decision): void;
  /** Just after. The read of a split is then in the machine's log. */
  decided?(decision: Decision): void;
  found?(finding: Finding): void;
}

/** Takes a session along a recorded path, and checks at every decision that it is still on it. */
export class Course {
  readonly session: Session;
  /** Each distinct finding that it has come to since the root, by its key. */
  readonly findings = new Map<string, Finding>();
  listener: CourseListener = {};
  /** Called where a snapshot may be taken: the log is empty, and no hook has fired for the next instruction. */
  onRest: () => void = () => {};
  private readonly path: Path & { machineVersion?: number };
  private readonly skimmer: Skimmer;
  private isPaused = false;

  /**
   * The session is new, or has a root that lies on the path. Either way, it is put at the root. A path that has no
   * root is given one at its end.
   */
  constructor(session: Session, path: Path & { machineVersion?: number }) {
    this.session = session;
    this.path = path;
    this.skimmer = new Skimmer(session);
    if (!session.root) {
      vetLines(session);
      const root = path.decisions.findLastIndex(({ action }) => action.kind === "root");
      if (root < 0) this.runTo(path.at);
      else this.follow(path.decisions[root].at, root + 1);
      this.findings.clear();
    }
    if (!session.root) session.decide({ kind: "root" }, "boot");
    session.restore(session.root!);
    session.machine.log.enabled = true;
  }

  /** Runs to an instruction count, and makes the decisions that fall on it. False if `pause` came first. */
  runTo(count: number, mostDecisions = this.path.decisions.length): boolean {
    return this.follow(Math.min(count, this.path.at), mostDecisions);
  }

  /** From within a listener or an observer: has `runTo` return early. */
  pause(): void {
    this.isPaused = true;
    this.session.machine.stop();
  }

  /**
   * At the end of the path, offers the machine its next instruction until `isDone`, since a detector's hook
   * fires only then. If none does, the machine ends up one instruction past the path.
   */
  attemptNext(isDone: () => boolean): void {
    const { machine } = this.session;
    for (let i = 0; i < MOST_STOPS && machine.count === this.path.at && !isDone(); i++) this.run(1);
  }

  /** The error for a run that has left the path. */
  diverged(how: string): Error {
    const { machineVersion = MACHINE_VERSION } = this.path;
    if (machineVersion === MACHINE_VERSION) {
      return new ToolError(
        `The replay left the recorded path at instruction ${this.session.machine.count}: ${how}.`,
      );
    }
    return new UserError(
      `This trace was recorded on version ${machineVersion} of the emulated machine, and runs differently on ` +
        `this one, version ${MACHINE_VERSION}. Replay it with the release of xv6-explore that made it, or search again.`,
    );
  }

  private follow(count: number, decisionsEnd: number): boolean {
    const { machine, decisions } = this.session;
    this.isPaused = false;
    for (;;) {
      const next = decisions.length < decisionsEnd ? this.path.decisions[decisions.length] : undefined;
      const left = Math.min(next?.at ?? count, count) - machine.count;
      if (next?.at === machine.count) this.decide(next);
      else if (left === 0) return true;
      else if (this.isPaused) return false;
      else if (left < 0) throw this.diverged("it ran past a decision");
      else if (!this.run(left) && machine.count < count && machine.count !== next?.at)
        throw this.diverged("the CPU stopped short");
    }
  }

  /** False if the CPU can go no further. */
  private run(most: number): boolean {
    const { machine } = this.session;
    const { log, count } = machine;
    const stop = this.advance(most);
    this.listener.ran?.(count, log.entries, log.length);
    machine.absorbLog();
    this.tellFindings();
    if (stop === "budget" || stop === "atomic") this.onRest();
    return stop !== "halted" && stop !== "triple-fault";
  }

  private advance(most: number): Stop {
    const { session, skimmer } = this;
    if (!session.machine.log.enabled || most <= MOST_LOGGED_INSTRUCTIONS) return session.run(most, "exact");
    // An exact stop has the code before it translated again, for stepping, so only the last one is exact.
    const isLong = most >= SKIM.least && this.path.at - session.root!.machine.count >= LEAST_SKIMMED_PATH;
    const skims = isLong && !this.listener.ran && skimmer.isWorthwhile;
    return skims ? skimmer.run(Math.min(most - SKIM.tail, SKIM.stride)) : session.run(STRIDE, "loose");
  }

  private decide(decision: Decision): void {
    const { session } = this;
    const { action, reason, check } = decision;
    if (session.check() !== check) throw this.diverged("the registers are not as recorded");
    const { expect, failOn } = session.setup.judgement;
    this.listener.deciding?.(decision);
    if (action.kind === "end" && (expect ?? failOn) !== undefined)
      withinPatternTime(() => session.decide(action, reason));
    else session.decide(action, reason);
    this.listener.decided?.(decision);
    session.machine.absorbLog();
    this.tellFindings();
  }

  private tellFindings(): void {
    const { monitor } = this.session;
    if (!monitor.hasFindings) return;
    for (const finding of monitor.take()) {
      if (!this.findings.has(findingKey(finding))) this.findings.set(findingKey(finding), finding);
      this.listener.found?.(finding);
    }
  }
}

/** Tries the pattern on each line of output against the clock, before the detector does so with no clock. */
function vetLines({ guest: { console }, setup }: Session): void {
  const { failOn } = setup.judgement;
  if (failOn === undefined) return;
  const pattern = new RegExp(failOn, "m");
  console.transcript.onLines.unshift(({ shown, own }) =>
    withinPatternTime(() => [...shown, ...own].forEach((line) => pattern.test(line))),
  );
}

function withinPatternTime(act: () => void): void {
  try {
    runInNewContext("act()", { act }, { timeout: PATTERN_MS });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new UserError("The trace's --expect or --fail-on pattern takes too long to match.");
  }
}
