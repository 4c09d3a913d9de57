import type { ThreadTable } from "../../guest/threads.ts";
import type { Mode, StateKey } from "../points/point-finder.ts";
import type { Point, Preemption } from "../points/preemptions.ts";
import type { OpenWindow } from "../points/race-learner.ts";
import type { SessionSnapshot } from "../session.ts";

/** A moment to come back to. Going back to one spoils those taken after it. */
export interface RunSnapshot {
  session: SessionSnapshot;
  windows: readonly OpenWindow[];
  preemptions: number;
  waited: number;
}

/** All that a strategy may know of a run. Nothing here moves the run. */
export interface RunView {
  readonly preemptions: number;
  /** At a point of either kind. */
  readonly state: Readonly<StateKey>;
  /** The running thread, by a number that is the same in every run, and its next instruction. */
  readonly position: { thread: number; pc: number };
  /** Undefined if the kernel's process table cannot be read. */
  readonly threads: Pick<ThreadTable, "used" | "state" | "count"> | undefined;
  /** The command's, zombies included. */
  readonly threadCount: number;
  /** The CPU that the last preemption went to has only found its lock held, so the run is one without it. */
  readonly wasPreemptedInVain: boolean;
  /** False once the run has changed too much for its snapshots to be of use. */
  readonly canGoBack: boolean;
  /** The slot of the thread on a CPU, by default the running one. Undefined for a scheduler. */
  slotOn(cpu?: number): number | undefined;
  /** The preemptions that are open at the point just reached. There may be none. */
  choices(point: Point): Preemption[];
  /** How many times the running thread has now been at this place in its program. To be asked once at each point. */
  visitTo(point: Point): number;
  /** At a point. */
  snapshot(): RunSnapshot;
}

/** One of the choices at a point: the present one, or an earlier one of which there is a snapshot. */
export interface Departure {
  point: Point;
  choice: Preemption;
  from?: RunSnapshot;
}

/** How a schedule begins: at the root, or with a departure from an earlier run. */
export interface Start {
  mode: Mode;
  departure?: Required<Departure>;
}

/**
 * `finish` gives up any further preemption, which makes the rest of the run cheaper. `cut` ends this schedule, which
 * then counts for nothing but the findings that it has had.
 */
export type Answer = Departure | "go on" | "finish" | "cut";

/**
 * Chooses schedules. For each one the driver calls `begin`, then `atPoint` at every point, then `finish`, which a
 * search that is stopped may leave out. The same calls must get the same answers, so a strategy reads no clock.
 */
export interface Strategy {
  /** Undefined when there is no schedule left to try. */
  begin(): Start | undefined;
  atPoint(point: Point, run: RunView): Answer;
  finish(run: RunView): void;
}
