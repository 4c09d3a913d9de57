import type { Ending } from "../detect/detector.ts";
import { findingKey } from "../detect/finding.ts";
import type { CommandStatus } from "../guest/command.ts";
import type { Found } from "./decision.ts";
import type { Session } from "./session.ts";

/** Findings that came at one moment, each with the way to it. */
export interface Failure {
  kind: "failure";
  found: Found[];
}

type Verdict = Failure | { kind: "end"; how: Ending };

/** What a run is waiting for. It is asked only when every CPU is idle. */
export interface Goal {
  status(): CommandStatus;
  /** The next line to type. Empty if none is left. */
  takeLine(): string;
}

/** What a tick counts for against the limit: less while a thread is in `sleep`, which may rightly last long. */
export const TICK_COST = { busy: 100_000, timed: 10_000 };
/** How many ticks a deadlock must outlast, in case the kernel has timed waits of its own: at first, and once seen. */
const GRACE_TICKS = { new: 1_000, known: 20 };
/** A kernel that runs on corrupt memory often loops, and what it does then is not reported. */
const CORRUPT_LIMIT = 10_000_000;
const TICK = "";

const keyOf = (found: Found[]): string => found.map(({ finding }) => findingKey(finding)).join();

/** The first line of some input, cut to what the console's buffer holds. */
export const firstLine = (text: string): string => /^[^\n]{0,100}\n?/.exec(text)![0];

/** The end of the command that has been typed, which is given `input` as it asks for it. */
export function endOfCommand({ machine, guest }: Session, input: string): Goal {
  const untyped = machine.ledger.cell(input, (text) => text.length);
  return {
    status: () => guest.command.status(),
    takeLine() {
      const line = firstLine(untyped.value);
      untyped.value = untyped.value.slice(line.length);
      return line;
    },
  };
}

/** Says when a run is over and how, from the state of the machine and never from console text. */
export class Referee {
  /** A run that is still going after this many instructions is a hang. */
  limit = Infinity;
  /** The ticks so far, as instructions. */
  waited = 0;
  private readonly session: Session;
  private readonly goal: Goal | "recorded";
  /** What the run is yet to tell, oldest first. */
  private readonly verdicts: Verdict[] = [];
  private readonly knownDeadlocks = new Set<string>();
  private suspicion: { found: Found[]; ticksLeft: number } | undefined;

  /** How a `recorded` run ends is among its decisions, so only its findings are passed on. */
  constructor(session: Session, goal: Goal | "recorded") {
    const { calls, command } = session.guest;
    this.session = session;
    this.goal = goal;
    if (goal === "recorded") return;
    // A thread may wake, work and be asleep again between two looks at the process table.
    calls.onReturn.push((call) => {
      if (this.suspicion && command.made(call)) this.suspicion = undefined;
    });
  }

  /** How much of the limit this run has used. */
  get length(): number {
    const { machine, root } = this.session;
    return machine.count - (root?.machine.count ?? 0) + this.waited;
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

  takeVerdict(): Verdict | undefined {
    return this.verdicts.length > 0 ? this.verdicts.shift() : undefined;
  }

  /** After the machine has run: takes up any finding or crash. True if there is something to tell. */
  look(): boolean {
    const { monitor, machine } = this.session;
    if (monitor.hasFindings) this.fail(this.takeFindings());
    if (this.goal !== "recorded" && (monitor.crashed || machine.board.isPoweredOff))
      this.end(monitor.crashed ? "crash" : "power-off");
    return this.verdicts.length > 0;
  }

  /** Ends the run if it is past the limit, and says so. */
  endsIfEndless(): boolean {
    const { length } = this;
    const isEndless = length > this.limit || (length > CORRUPT_LIMIT && this.session.monitor.isCorrupt);
    if (isEndless) this.end("endless");
    return isEndless;
  }

  /** When every CPU is idle: a line to type, or the empty text for a tick of the clock. Undefined ends the run. */
  breakSilence(isYielding: boolean): string | undefined {
    if (this.goal === "recorded") return undefined;
    const status = this.goal.status();
    if (status !== "stuck") this.suspicion = undefined;
    switch (status) {
      case "done":
        return this.end("done");
      case "input":
        return this.goal.takeLine() || this.end("input");
      case "stuck":
        return this.outlastsGrace() || this.endsIfEndless() ? undefined : TICK;
      default:
        this.waited += status === "busy" && !isYielding ? TICK_COST.busy : TICK_COST.timed;
        return this.endsIfEndless() ? undefined : TICK;
    }
  }

  /** What the detectors would make of the run, were it to end here. It can still go on. */
  suppose(ending: Ending): Found[] {
    const { decisions } = this.session;
    const { length } = decisions;
    this.session.decide({ kind: "end", ending }, "idle");
    const found = this.takeFindings();
    decisions.length = length;
    return found;
  }

  /** The finding is taken when the threads first look stuck, and told only if they stay so. */
  private outlastsGrace(): boolean {
    if (!this.suspicion) {
      const found = this.suppose("stuck");
      this.suspicion = {
        found,
        ticksLeft: GRACE_TICKS[this.knownDeadlocks.has(keyOf(found)) ? "known" : "new"],
      };
      this.waited += TICK_COST.timed;
    }
    if (this.suspicion.ticksLeft-- > 0) return false;
    const { found } = this.suspicion;
    this.knownDeadlocks.add(keyOf(found));
    this.fail(found);
    this.session.monitor.confirmEnd();
    this.verdicts.push({ kind: "end", how: "stuck" });
    return true;
  }

  private end(ending: Ending): undefined {
    const { session } = this;
    // Until a command is typed there is no program whose end the detectors could judge.
    if (session.guest.command.hasBegun) session.decide({ kind: "end", ending }, "idle");
    this.fail(this.takeFindings());
    this.verdicts.push({ kind: "end", how: ending });
  }

  private fail(found: Found[]): void {
    if (found.length > 0) this.verdicts.push({ kind: "failure", found });
  }

  private takeFindings(): Found[] {
    const { session } = this;
    if (!session.monitor.hasFindings) return [];
    const path = session.path();
    return session.monitor.take().map((finding) => ({ finding, ...path }));
  }
}
