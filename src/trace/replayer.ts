import { runInNewContext } from "node:vm";
import type { Stop } from "../arch/machine.ts";
import { type Finding, findingKey } from "../detect/finding.ts";
import { ToolError, UserError } from "../errors.ts";
import type { Decision, Path } from "../explore/decision.ts";
import { Referee } from "../explore/referee.ts";
import { PAUSE, Run, type Scheduler, type SchedulerEvent } from "../explore/run.ts";
import type { Session } from "../explore/session.ts";
import { MOST_LOGGED_INSTRUCTIONS } from "../machine/memory/access.ts";
import { MACHINE_VERSION } from "../arch/index.ts";
import { FastForward } from "./fast-forward.ts";
import { stopIfOutOfTime } from "./time-limit.ts";

/** How long the patterns that judge the output may take. They come from the trace, and so from a stranger. */
const PATTERN_MS = 3000;
/** More stops than can come before one instruction. */
const MOST_STOPS = 16;
/** Leaves room for a loose stop to overrun. */
const STRIDE = MOST_LOGGED_INSTRUCTIONS / 2;
/** A stretch with no decision is fast-forwarded, if it is this long and nobody wants its accesses, all but for its tail. */
const FAST = { least: 500_000, tail: 50_000, stride: 1_000_000 };
/** That leaves checkpoints far apart, which makes going back slower, so a shorter path does without. */
const LEAST_FAST_PATH = 30_000_000;

export interface ReplayListener {
  /** The running CPU has run from the count `from` to the present, and made the first `length` words of `log`. */
  ran?(from: number, log: Int32Array, length: number): void;
  /** Just before a decision is carried out. */
  deciding?(decision: Decision): void;
  /** Just after. The read of a split is then in the machine's log. */
  decided?(decision: Decision): void;
  found?(finding: Finding): void;
}

/** The scheduler that makes a recorded path's decisions again, and checks at each that the run is still on that path. */
export class Replayer implements Scheduler {
  readonly session: Session;
  /** Each distinct finding that it has come to since the root, by its key. */
  readonly findings = new Map<string, Finding>();
  listener: ReplayListener = {};
  /** Called where a snapshot may be taken: the log is empty, and no hook has fired for the next instruction. */
  onRest: () => void = () => {};
  private readonly path: Path & { machineVersion?: number };
  private readonly fastForward: FastForward;
  private readonly run: Run;
  /** The instruction count to run to, and how many of the path's decisions may have been made by then. */
  private goal = { count: 0, decisions: 0 };
  private isPaused = false;

  /**
   * The session is new, or has a root that lies on the path. Either way, it is put at the root. A path that has no
   * root is given one at its end.
   */
  constructor(session: Session, path: Path & { machineVersion?: number }) {
    this.session = session;
    this.path = path;
    this.fastForward = new FastForward(session);
    this.run = new Run(this, new Referee(session, "recorded"));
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
    let stops = 0;
    this.goal = { count: this.path.at + 1, decisions: 0 };
    this.playUntil(() => stops++ >= MOST_STOPS || machine.count !== this.path.at || isDone());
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

  step(): SchedulerEvent {
    const { machine } = this.session;
    const next = this.nextDecision;
    stopIfOutOfTime();
    const until = Math.min(next?.at ?? Infinity, this.goal.count);
    if (next?.at === machine.count) this.decide(next);
    else if (until < machine.count) throw this.diverged("it ran past a decision");
    else if (!this.runCpu(until - machine.count) && machine.count < Math.min(until, this.path.at))
      throw this.diverged("the CPU stopped short");
    return PAUSE;
  }

  private get nextDecision(): Decision | undefined {
    const made = this.session.decisions.length;
    return made < this.goal.decisions ? this.path.decisions[made] : undefined;
  }

  private follow(count: number, decisions: number): boolean {
    const { machine } = this.session;
    this.goal = { count, decisions };
    this.isPaused = false;
    this.playUntil(
      () => this.nextDecision?.at !== machine.count && (machine.count === count || this.isPaused),
    );
    return machine.count === count;
  }

  private playUntil(isThere: () => boolean): void {
    if (isThere()) return;
    this.run.play((event) => {
      if (event.kind === "failure") for (const { finding } of event.found) this.tell(finding);
      return isThere() ? "stop" : "go on";
    });
  }

  /** False if the CPU can go no further. */
  private runCpu(most: number): boolean {
    const { machine } = this.session;
    const { log, count } = machine;
    const stop = this.advance(most);
    this.listener.ran?.(count, log.entries, log.length);
    machine.absorbLog();
    if (stop === "budget" || stop === "atomic") this.onRest();
    return stop !== "halted" && stop !== "triple-fault";
  }

  private advance(most: number): Stop {
    const { session, fastForward } = this;
    if (!session.machine.log.enabled || most <= MOST_LOGGED_INSTRUCTIONS) return session.run(most, "exact");
    // An exact stop has the code before it translated again, for stepping, so only the last one is exact.
    const isLong = most >= FAST.least && this.path.at - session.root!.machine.count >= LEAST_FAST_PATH;
    const isFast = isLong && !this.listener.ran && fastForward.isWorthwhile;
    return isFast ? fastForward.run(Math.min(most - FAST.tail, FAST.stride)) : session.run(STRIDE, "loose");
  }

  private decide(decision: Decision): void {
    const { session } = this;
    const { action, reason, check } = decision;
    if (session.machine.checksum() !== check) throw this.diverged("the registers are not as recorded");
    const { expect, failOn } = session.setup.judgement;
    this.listener.deciding?.(decision);
    if (action.kind === "end" && (expect ?? failOn) !== undefined)
      withinPatternTime(() => session.decide(action, reason));
    else session.decide(action, reason);
    this.listener.decided?.(decision);
    session.machine.absorbLog();
  }

  private tell(finding: Finding): void {
    if (!this.findings.has(findingKey(finding))) this.findings.set(findingKey(finding), finding);
    this.listener.found?.(finding);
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
