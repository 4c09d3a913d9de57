// Runs that leave a trace shortly before one of its preemptions, to see what would have happened.
import type { Machine } from "../../arch/machine.ts";
import type { FindingKind } from "../../detect/finding.ts";
import { ControlledRun } from "../../explore/controlled-run.ts";
import { beginsPreemption } from "../../explore/decision.ts";
import { DEFAULT_SEARCH } from "../../explore/options.ts";
import type { Preemption as Choice } from "../../explore/points/preemptions.ts";
import type { Session } from "../../explore/session.ts";
import type { RunSnapshot } from "../../explore/strategies/strategy.ts";
import { takeBacktrace } from "../../guest/backtrace.ts";
import type { Guest } from "../../guest/guest.ts";
import { Listening } from "../../guest/listening.ts";
import type { Player } from "../player.ts";
import type { ReplayListener } from "../replayer.ts";
import type { Preemption, Timeline } from "../timeline/timeline.ts";

/** A later preemption, by a place that is the same in a run that has gone a little differently. */
interface Anchor {
  preemption: Preemption;
  pc: number;
  user: boolean;
  context: string;
  visit: number;
}

/** No more than this of a run is worth playing many times over. */
const LIMIT = 30_000_000;
const MOST_STOPS = 16;

/** A `ControlledRun` hooks into its session for good, so each session gets only one. */
const runs = new WeakMap<Session, ControlledRun>();

/** Who is running, and who called the running function. */
function contextOf(guest: Guest): string {
  const { slot, cpu, returns } = takeBacktrace(guest);
  return `${slot ?? `cpu ${cpu}`} ${returns.slice(1, 3)}`;
}

/** Counts the times that the anchor's place is reached. Returns the function that stops it. */
function countVisits(guest: Guest, anchor: Anchor, onVisit: (visit: number) => void): () => void {
  const { machine } = guest;
  let [visit, last] = [0, -1];
  const arrived = (): void => {
    if (machine.count === last || contextOf(guest) !== anchor.context) return;
    last = machine.count;
    onVisit(++visit);
  };
  return machine.observers.breakAt(anchor.pc, arrived, anchor.user);
}

export class Branch {
  readonly guest: Guest;
  readonly machine: Machine;
  /** Where it leaves the trace. No decision lies between that and the preemption. */
  readonly start: number;
  private readonly player: Player;
  private readonly session: Session;
  private readonly preemption: Preemption;
  private readonly anchors: Anchor[];
  private readonly run: ControlledRun;
  private readonly snapshot: RunSnapshot;
  private limit = LIMIT;

  /** Lends a branch to `work`, and then leaves the player on its trace again. */
  static before<T>(timeline: Timeline, preemption: Preemption, from: number, work: (branch: Branch) => T): T {
    const { warnings } = timeline.player.session.monitor;
    const known = warnings.length;
    const branch = new Branch(timeline, preemption, from);
    try {
      return work(branch);
    } finally {
      branch.restart();
      timeline.player.seek(branch.start);
      warnings.length = known;
    }
  }

  private constructor({ player, survey }: Timeline, preemption: Preemption, from: number) {
    const { decisions } = player.trace;
    const number = survey.preemptions.indexOf(preemption);
    const firsts = decisions.flatMap((each, i) => (beginsPreemption(each, decisions[i - 1]) ? [i] : []));
    this.player = player;
    this.session = player.session;
    this.guest = player.guest;
    this.machine = player.machine;
    this.preemption = preemption;
    this.start = Math.max(from, decisions[firsts[number] - 1].at);
    const leave = (): void => player.seekBefore(firsts[number], this.start);
    this.anchors = survey.preemptions
      .slice(number + 1)
      .map((later, i) => this.anchor(later, firsts[number + 1 + i], leave));
    if (!runs.has(this.session)) runs.set(this.session, new ControlledRun(this.session, DEFAULT_SEARCH));
    this.run = runs.get(this.session)!;
    leave();
    this.snapshot = { session: this.session.snapshot(), windows: [], preemptions: number, waited: 0 };
  }

  get position(): number {
    return this.machine.count;
  }

  restart(): void {
    this.run.resume(this.snapshot);
  }

  /** Runs the preempted CPU on alone. False if it could not get that far. */
  play(to: number, { ran }: ReplayListener = {}): boolean {
    const { machine, session } = this;
    for (let stops = 0; machine.count < to;) {
      const from = machine.count;
      const stop = session.run(to - from, "exact");
      ran?.(from, machine.log.entries, machine.log.length);
      machine.absorbLog();
      stops = machine.count === from ? stops + 1 : 0;
      if (stop === "halted" || session.monitor.crashed || stops > MOST_STOPS) return false;
    }
    return true;
  }

  /** The kinds of finding with no preemption here. The runs after it are given a few times as long to end. */
  withoutPreemption(): Set<FindingKind> {
    const kinds = this.withPreemptionAt(undefined);
    this.limit = Math.min(3 * this.run.referee.length + 1_000_000, LIMIT);
    return kinds;
  }

  /** The same with the preemption moved to another instruction count. */
  withPreemptionAt(at: number | undefined): Set<FindingKind> {
    const { run, guest, machine, anchors } = this;
    const kinds = new Set<FindingKind>();
    const hooks = new Listening();
    let due: Anchor | undefined;
    let isPreempted = false;
    this.restart();
    run.referee.limit = this.limit;
    for (const anchor of anchors) {
      const visited = (visit: number): void => {
        if (visit !== anchor.visit || !isPreempted) return;
        due = anchor;
        machine.stop();
      };
      hooks.until(countVisits(guest, anchor, visited));
    }
    return hooks.during(() => {
      if (at !== undefined && this.play(at)) this.preempt(this.preemption, at === this.preemption.at);
      isPreempted = true;
      const end = run.play((event) => {
        if (event.kind === "failure") for (const { finding } of event.found) kinds.add(finding.kind);
        if (run.referee.suspectsDeadlock || this.session.monitor.hasNothingToFind) return "stop";
        if (due) this.preempt(due.preemption, true);
        due = undefined;
        return "go on";
      });
      if (run.referee.suspectsDeadlock) kinds.add("deadlock");
      return end === "endless" ? kinds.add("hang") : kinds;
    });
  }

  private preempt({ kind, toCpu, split }: Preemption, maySplit: boolean): void {
    const { machine } = this;
    const { current, cpuCount, board } = machine;
    if (kind === "interrupts" && board.heldFor === undefined) return;
    const cpu = toCpu === current ? (current + 1) % cpuCount : toCpu;
    const choice: Choice = kind === "switch" ? { kind, cpu } : { kind };
    choice.split = maySplit && split !== undefined && machine.splittable !== undefined;
    this.run.preemptHere(choice);
  }

  private anchor(preemption: Preemption, decision: number, leave: () => void): Anchor {
    const { player, guest } = this;
    player.seekBefore(decision, preemption.at);
    const { pc, inUser } = this.machine.cpu;
    const anchor = { preemption, pc, user: inUser, context: contextOf(guest), visit: 1 };
    leave();
    let earlier = 0;
    const stop = countVisits(guest, anchor, (visit) => (earlier = visit));
    new Listening().until(stop).during(() => player.seekBefore(decision, preemption.at));
    return { ...anchor, visit: earlier + 1 };
  }
}
