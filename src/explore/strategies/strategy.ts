import type { Point, Run } from "../run.ts";

/** Chooses schedules. The search calls `begin`, then `atPoint` for each point, then `finish`, over and over. */
export interface Strategy {
  /** Puts the run at its start, or at a snapshot. False when there is no schedule left to try. */
  begin(run: Run): boolean;
  /** May preempt. False cuts the run short. */
  atPoint(run: Run, point: Point): boolean;
  finish(run: Run): void;
}
