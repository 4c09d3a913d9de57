import type { Ending } from "../detect/detector.ts";
import { findingKey, type Finding } from "../detect/finding.ts";
import type { Cell } from "../machine/ledger.ts";
import { countPreemptions, type Decision } from "./decision.ts";
import type { Session } from "./session.ts";

/** Findings, with the way to them. */
export interface Failure {
  kind: "failure";
  findings: Finding[];
  decisions: Decision[];
  /** The instruction count at which they were reported. */
  at: number;
  preemptions: number;
}

export interface End {
  kind: "end";
  how: Ending;
}

/** What a tick counts for against the limit: less while a thread is in `sleep`, which may rightly last long. */
export const TICK_COST = { busy: 100_000, timed: 10_000 };
/** How many ticks a deadlock must outlast, in case the kernel has timed waits of its own: at first, and once seen. */
export const GRACE_TICKS = { new: 1_000, known: 20 };
/** A kernel that runs on corrupt memory often loops, and what it does then is not reported. */
const CORRUPT_LIMIT = 10_000_000;
/** A line, cut to what the console's buffer holds. */
export const NEXT_LINE = /^[^\n]{0,100}\n?/;

const keyOf = ({ findings }: Failure): string => findings.map(findingKey).join();

/** Says when a run is over and how, from the state of the machine and never from console text. */
export class Referee {
  /** A run that is still going after this many instructions is a hang. */
  limit: number;
  /** The ticks so far, as instructions. */
  waited = 0;
  /** What the run is yet to tell, oldest first. */
  readonly verdicts: (Failure | End)[] = [];
  private readonly session: Session;
  private readonly untyped: Cell<string>;
  private readonly knownDeadlocks = new Set<string>();
  private suspicion: { failure: Failure; ticksLeft: number } | undefined;

  constructor(session: Session, limit: number, input: string) {
    const { machine, guest } = session;
    this.session = session;
    this.limit = limit;
    this.untyped = machine.ledger.cell(input, (text) => text.length);
    // A thread may wake, work and be asleep again between two looks at the process table.
    guest.calls.onReturn.push((call) => {
      if (this.suspicion && guest.command.made(call)) this.suspicion = undefined;
    });
  }

  /** How much of the limit this run has used. */
  get length(): number {
    return this.session.machine.count - this.session.root!.machine.count + this.waited;
  }

  /** The threads look stuck, and the clock is only being run on to make sure. */
  get suspectsDeadlock(): boolean {
    return this.suspicion !== undefined;
  }

  restart(waited: number): void {
    this.waited = waited;
    this.verdicts.length = 0;
    this.suspicion = undefined;
  }

  /** After the machine has run: takes up any finding or crash. True if there is something to tell. */
  look(): boolean {
    const { monitor, machine } = this.session;
    if (monitor.hasFindings) this.verdicts.push(this.failure());
    if (monitor.crashed) this.end("crash");
    else if (machine.board.isPoweredOff) this.end("power-off");
    return this.verdicts.length > 0;
  }

  /** Ends the run if it is past the limit, and says so. */
  endsIfEndless(): boolean {
    const { length } = this;
    const isEndless = length > this.limit || (length > CORRUPT_LIMIT && this.session.monitor.isCorrupt);
    if (isEndless) this.end("endless");
    return isEndless;
  }

  /**
   * When all CPUs are parked and no interrupt waits: types a line, ticks the clock, or ends the run. A program that
   * parks by yielding may be at work, so the tick then costs little.
   */
  breakSilence(isYielding: boolean): void {
    const { session, untyped } = this;
    const standing = session.guest.command.standing();
    if (standing !== "stuck") this.suspicion = undefined;
    if (standing === "done") return this.end("done");
    if (standing === "stuck" && this.outlastsGrace()) return;
    if (standing !== "input") {
      if (standing !== "stuck")
        this.waited += standing === "busy" && !isYielding ? TICK_COST.busy : TICK_COST.timed;
      if (!this.endsIfEndless()) session.tick("idle");
    } else if (untyped.value === "") {
      this.end("input");
    } else {
      const [text] = NEXT_LINE.exec(untyped.value)!;
      untyped.value = untyped.value.slice(text.length);
      session.decide({ kind: "input", text }, "idle");
    }
  }

  /** The finding is taken when the threads first look stuck, and told only if they stay so. */
  private outlastsGrace(): boolean {
    if (!this.suspicion) {
      this.session.decide({ kind: "end", ending: "stuck" }, "idle");
      const failure = this.failure();
      this.session.decisions.pop();
      this.suspicion = {
        failure,
        ticksLeft: GRACE_TICKS[this.knownDeadlocks.has(keyOf(failure)) ? "known" : "new"],
      };
      this.waited += TICK_COST.timed;
    }
    if (this.suspicion.ticksLeft-- > 0) return false;
    const { failure } = this.suspicion;
    this.knownDeadlocks.add(keyOf(failure));
    if (failure.findings.length > 0) this.verdicts.push(failure);
    this.session.monitor.confirmEnd();
    this.verdicts.push({ kind: "end", how: "stuck" });
    return true;
  }

  private end(ending: Ending): void {
    this.session.decide({ kind: "end", ending }, "idle");
    if (this.session.monitor.hasFindings) this.verdicts.push(this.failure());
    this.verdicts.push({ kind: "end", how: ending });
  }

  private failure(): Failure {
    const { monitor, decisions, machine } = this.session;
    const preemptions = countPreemptions(decisions);
    return {
      kind: "failure",
      findings: monitor.take(),
      decisions: [...decisions],
      at: machine.count,
      preemptions,
    };
  }
}
