import type { Finding } from "../../detect/finding.ts";
import { stackOfCpu, stackOfThread, type Frame } from "../../guest/call-stack.ts";
import type { Player } from "../player.ts";
import { heldLocks, staticLocks, type StaticLock } from "./held-locks.ts";
import { execute } from "./instruction.ts";
import { survey } from "./survey.ts";
import type { Call, Executed, Fold, Moment, Span, Survey, Turn, Visit, Wait } from "./types.ts";
import { fold, placeKey, visits } from "./zoom.ts";

export type * from "./types.ts";

/** The index of the last item that begins at or before `at`, or -1. */
export function lastBefore(items: { from: number }[], at: number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].from <= at) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/**
 * What happened in a trace, as plain data, worked out when it is first asked for. The survey takes one pass over
 * the trace. The rest costs as much as the span asked for, so ask for a screen at a time. Any of it may move the
 * player.
 */
export class Timeline {
  readonly player: Player;
  private surveyed: Survey | undefined;
  private locks: StaticLock[] | undefined;
  private callsByThread: Call[][] | undefined;

  constructor(player: Player) {
    this.player = player;
  }

  /** Threads, turns, preemptions, system calls, waits, interrupts and console writes. */
  get survey(): Survey {
    return (this.surveyed ??= survey(this.player));
  }

  /** It was made at `player.end`. */
  get finding(): Finding | undefined {
    // The survey leaves the player at the end, which saves a second pass over the trace.
    void this.survey;
    return this.player.outcome.finding;
  }

  /** Whether the finding is about how the run ended, and so is no one thread's doing. */
  get isJudgedAtEnd(): boolean {
    return this.player.trace.decisions.at(-1)?.action.kind === "end";
  }

  nameOf(thread: number | undefined): string {
    return thread === undefined ? "the scheduler" : this.survey.threads[thread].name;
  }

  turnAt(at: number): Turn {
    const { turns } = this.survey;
    return turns[Math.max(lastBefore(turns, at), 0)];
  }

  /** The turns, with each row of them that only idles, spins or does the same again made one fold. */
  foldedTurns(): Fold<Turn>[] {
    const { turns, calls, preemptions } = this.survey;
    const events = [...calls.map(({ from }) => from), ...preemptions.map(({ at }) => at)]
      .sort((a, b) => a - b)
      .map((from) => ({ from }));
    const isEventful = ({ from, to }: Turn): boolean =>
      lastBefore(events, to) !== lastBefore(events, from - 1);
    return fold(turns, (turn) =>
      isEventful(turn) ? `${turn.from}` : `${turn.cpu} ${turn.thread} ${turn.ending}`,
    );
  }

  /** The system call that a thread is in. */
  callAt(thread: number | undefined, at: number): Call | undefined {
    const { threads, calls } = this.survey;
    this.callsByThread ??= threads.map(({ id }) => calls.filter((call) => call.thread === id));
    const own = thread === undefined ? [] : this.callsByThread[thread];
    const call = own[lastBefore(own, at)] as Call | undefined;
    return call && at < (call.to ?? Infinity) ? call : undefined;
  }

  waitsAt(at: number): Wait[] {
    return this.survey.waits.filter(({ from, to }) => from <= at && at < (to ?? Infinity));
  }

  /** The source lines that ran in a span, with loops folded. */
  lines(span: Span): Fold<Visit>[] {
    return fold(visits(this.player, span), placeKey);
  }

  /** Each instruction of a span, with its accesses, their values and their names. */
  instructions({ from, to }: Span): Executed[] {
    const { player } = this;
    const executed: Executed[] = [];
    player.seek(from);
    while (player.position < Math.min(to, player.end)) executed.push(execute(player));
    return executed;
  }

  /** The call stack of a thread, whether or not it is running; by default that of the running CPU. */
  stackAt(at: number, thread?: number): Frame[] {
    const slot = thread === undefined ? undefined : this.survey.threads[thread].slot;
    this.player.seek(at);
    return slot === undefined ? stackOfCpu(this.player.guest) : stackOfThread(this.player.guest, slot);
  }

  momentAt(count: number): Moment {
    const { player, survey } = this;
    const { guest, machine } = player;
    player.seek(count);
    const at = player.position;
    const recent = survey.turns.slice(0, lastBefore(survey.turns, at) + 1);
    const cpus = Array.from({ length: machine.cpuCount }, (_, index) => {
      const cpu = machine.cpuAt(index);
      const thread = recent.findLast((turn) => turn.cpu === index)?.thread;
      return {
        registers: guest.arch.debug.shown(cpu),
        user: cpu.inUser,
        interruptsOn: cpu.interruptsOn,
        thread,
      };
    });
    const processes = (guest.threads?.used() ?? []).map((slot) => {
      const process = guest.threads!.get(slot);
      return {
        ...process,
        thread: survey.threads.find((each) => each.slot === slot && each.pid === process.pid)?.id,
      };
    });
    return {
      at,
      cpu: machine.current,
      thread: this.turnAt(at).thread,
      cpus,
      stack: stackOfCpu(guest),
      processes,
      locks: heldLocks(guest, (this.locks ??= staticLocks(guest.kernel))),
      waits: this.waitsAt(at),
      console: guest.console.screen,
    };
  }
}
