// A run that can be preempted and taken back: iterative context bounding, after Musuvathi and Qadeer (PLDI 2007).
//
// Why trying every choice at every point misses nothing. Take any schedule with at most N preemptions, each at any
// instruction, and compare it with those that the search tries.
//
// 1. A switch of CPU in the middle of a stretch can be moved to the stretch's start, unless another CPU touches what
//    the stretch has touched before this one runs again. So can an interrupt, to the stretch's `interrupt` point,
//    unless the thread depends on its CPU in between.
// 2. Each such exception is seen. The search does preempt at the stretch's edge, the race learner then watches that
//    stretch for as long as its thread is stopped, and each access in conflict becomes a point (points/race-learner.ts).
//    An access that depends on the CPU becomes one too (points/cpu-dependence.ts).
// 3. A depth counts as covered only by a pass that has no focus and learns no new point (deepening.ts). In that pass no exception is
//    left, so every preemption can be moved to a point, and the moved schedule was tried.
// 4. A run is cut only at a state that another run has reached with as many preemptions left (state-cache.ts), and
//    the state includes all that the detectors and the learner remember. Or it is cut because its last preemption was
//    in vain, and then it is the run without that preemption. With no preemption left, the other run may be of an
//    earlier pass, since points change neither the default schedule nor what an open window conflicts with.
//    States may differ in words that no run from them reads (points/spent-words.ts). A preemption is left out only if
//    it has been made from the same state, and watched the same stretch (strategies/exhaustive.ts).
// 5. The default schedule leaves a CPU for free only when it is parked, which is when more of its turn would change
//    nothing (schedulers/parking.ts), or when the quantum runs out, which a result then says.
//
// docs/search.md lists what this argument assumes, and tests/explore holds an oracle that does without it.
import type { ThreadTable } from "../guest/threads.ts";
import type { StateKey } from "./points/point-finder.ts";
import type { Points } from "./points/points.ts";
import { type Point, type Preemption, Preemptions } from "./points/preemptions.ts";
import { Visits } from "./points/visits.ts";
import { endOfCommand, Referee } from "./referee.ts";
import { Run } from "./run.ts";
import { DefaultScheduler } from "./schedulers/default-scheduler.ts";
import type { Session } from "./session.ts";
import type { Departure, RunSnapshot, RunView, Start } from "./strategies/strategy.ts";

export interface RunOptions {
  /** A run that is still going after this many instructions is a hang. */
  limit: number;
  /** Typed, a line at a time, when the program waits for input. */
  input: string;
  /** Preempt inside console writes too. */
  preemptConsole: boolean;
  /** A command to run first, which is not searched. */
  prelude?: string;
}

/** It is at once the run that the loop plays, and the view of it that a strategy is given. */
export class ControlledRun extends Run implements RunView {
  readonly session: Session;
  readonly points: Points;
  readonly state: StateKey;
  readonly visits: Visits;
  private readonly schedule: DefaultScheduler;
  private readonly available: Preemptions;
  /** How many there have been, and the instruction count of the latest. */
  private preempted = { count: 0, at: -1 };

  constructor(session: Session, { limit, input, preemptConsole }: RunOptions) {
    const referee = new Referee(session, endOfCommand(session, input));
    const schedule = new DefaultScheduler(session, referee, preemptConsole);
    super(schedule, referee);
    referee.limit = limit;
    this.session = session;
    this.schedule = schedule;
    this.points = schedule.finder.points;
    this.state = schedule.finder.state;
    this.available = new Preemptions(session.guest.arch, this.points, schedule.stall);
    this.visits = new Visits(session.guest, () => schedule.finder.mode === "learning");
  }

  get preemptions(): number {
    return this.preempted.count;
  }

  get wasPreemptedInVain(): boolean {
    return this.schedule.wasPreemptedInVain;
  }

  get canGoBack(): boolean {
    return !this.session.machine.history.overflowed;
  }

  get threads(): ThreadTable | undefined {
    return this.session.guest.threads;
  }

  get threadCount(): number {
    return this.session.guest.command.slots().length;
  }

  get position(): { thread: number; pc: number } {
    const { machine, guest } = this.session;
    const thread = guest.threads ? (this.slotOn() ?? -1) : guest.arch.traps.kernelStackTop();
    return { thread, pc: machine.cpu.pc };
  }

  slotOn(cpu = this.session.machine.current): number | undefined {
    return this.threads?.slotOn(this.session.machine.cpuAt(cpu));
  }

  visitTo(point: Point): number {
    return this.visits.at(point, this.preemptions === 0);
  }

  choices({ kind, isRace }: Point): Preemption[] {
    const { monitor, machine } = this.session;
    if (monitor.hasNothingToFind) return [];
    return kind === "interrupt"
      ? this.available.atInterruptPoint()
      : this.available.atSwitchPoint(isRace, machine.count === this.preempted.at);
  }

  snapshot(): RunSnapshot {
    const { session, schedule, preemptions, referee } = this;
    return {
      session: session.snapshot(),
      windows: schedule.finder.learner.open,
      preemptions,
      waited: referee.waited,
    };
  }

  /** Goes back to the session's root, or to a snapshot, and may make a preemption there. */
  start({ mode, departure }: Start): void {
    if (departure) this.depart(departure);
    else this.resume({ session: this.session.root!, windows: [], preemptions: 0, waited: 0 });
    this.schedule.finder.mode = mode;
  }

  finish(): void {
    this.schedule.finder.mode = "finishing";
  }

  depart({ from, point, choice }: Departure): void {
    if (from) this.resume(from);
    this.preempted = { count: this.preempted.count + 1, at: this.session.machine.count };
    this.schedule.preempt(choice, point);
  }

  /** For a preemption that is known beforehand, and need not be at a point. The race learner is told nothing. */
  preemptHere(choice: Preemption): void {
    const kind = choice.kind === "switch" ? "switch" : "interrupt";
    this.depart({ point: { kind, stretch: {}, isRace: false }, choice });
  }

  resume({ session, windows, preemptions, waited }: RunSnapshot): void {
    this.schedule.finder.rewind(windows);
    this.session.restore(session);
    this.session.machine.log.enabled = true;
    this.preempted = { count: preemptions, at: -1 };
    this.referee.restart(waited);
    this.schedule.restart();
  }
}
