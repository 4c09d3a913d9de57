import type { Machine } from "../arch/machine.ts";
import { openSession } from "../explore/open-session.ts";
import type { Session, SessionSnapshot } from "../explore/session.ts";
import type { Guest } from "../guest/guest.ts";
import { finish, type ReplayEnd } from "./record.ts";
import { Replayer, type ReplayListener } from "./replayer.ts";
import type { Trace } from "./trace.ts";

const CHECKPOINT_GAP = 20_000;
const MOST_CHECKPOINTS = 20_000;

/**
 * A machine that can be put at any moment of a trace, from `start` to `end`. A moment is an instruction count:
 * at N, instruction N is about to run, on the CPU that the decisions at N have left running.
 */
export class Player {
  readonly trace: Trace;
  readonly guest: Guest;
  /** Read it freely, but move it only through the player. */
  readonly machine: Machine;
  /** Where the program was about to make its second thread or process; if it made none, where it was typed. */
  readonly start: number;
  /** Where the finding was made, or the run ended. */
  readonly end: number;
  /** Whoever runs it must bring it back to a moment of the trace, and no earlier one than the player's. */
  readonly session: Session;
  private readonly replayer: Replayer;
  /** In order, and none later than the present, since going back spoils the snapshots that came after. */
  private readonly checkpoints: SessionSnapshot[] = [];
  private knownOutcome: ReplayEnd | undefined;

  /** Boots a new session, unless it is given the one that searched or replayed, which it then takes over. */
  constructor(trace: Trace, session = openSession(trace.setup)) {
    this.trace = trace;
    this.session = session;
    this.guest = session.guest;
    this.machine = session.machine;
    this.replayer = new Replayer(session, trace);
    this.start = this.machine.count;
    this.end = trace.at;
    const gap = Math.max(CHECKPOINT_GAP, (this.end - this.start) / MOST_CHECKPOINTS);
    this.replayer.onRest = () => {
      const last = this.checkpoints.at(-1)?.machine.count ?? this.start;
      if (this.position - last >= gap) this.checkpoints.push(session.snapshot());
    };
    this.seek(this.start);
  }

  get position(): number {
    return this.machine.count;
  }

  /** The finding, the output and the digest. The first use moves the player to the end. */
  get outcome(): ReplayEnd {
    if (this.knownOutcome) return this.knownOutcome;
    this.rewind(this.end - 1);
    const outcome = finish(this.replayer, this.end, this.trace.finding);
    if (outcome.digest !== this.trace.digest)
      throw this.replayer.diverged("the final state is not as recorded");
    // The hook that made the finding has fired, and may have left its mark.
    this.arriveAgain();
    return (this.knownOutcome = outcome);
  }

  /** Goes forwards or back to a moment, or to the nearest that there is. */
  seek(count: number): void {
    const target = Math.min(Math.max(count, this.start), this.end);
    if (target < this.position) this.rewind(target);
    this.replayer.runTo(target);
  }

  /** As `seek`, but leaves unmade one of the trace's decisions, by its index, and those after it. */
  seekBefore(decision: number, count: number): void {
    if (count <= this.position) this.rewind(count - 1);
    this.replayer.runTo(count, decision);
  }

  /** Runs forwards to a moment, and tells the listener what happens on the way. False if it was paused first. */
  play(to: number, listener: ReplayListener): boolean {
    this.replayer.listener = listener;
    try {
      return this.replayer.runTo(Math.max(to, this.position));
    } finally {
      this.replayer.listener = {};
    }
  }

  /** From within a listener or one of the machine's observers: ends `play`. */
  pause(): void {
    this.replayer.pause();
  }

  /** Comes to the present moment afresh, so that the hooks on the next instruction have yet to fire. */
  arriveAgain(): void {
    const { position } = this;
    this.rewind(position - 1);
    this.seek(position);
  }

  /** Goes back to the last checkpoint that is no later than `count`. */
  private rewind(count: number): void {
    const { checkpoints, session } = this;
    if (this.machine.history.overflowed) checkpoints.length = 0;
    while (checkpoints.length > 0 && checkpoints.at(-1)!.machine.count > count) checkpoints.pop();
    session.restore(checkpoints.at(-1) ?? session.root!);
  }
}
