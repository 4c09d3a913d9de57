import type { Driver } from "./driver.ts";
import type { PointSource } from "./points/points.ts";
import type { StateCache } from "./state-cache.ts";
import { Exhaustive, type Focus } from "./strategies/exhaustive.ts";

/** One pass of the exhaustive search, as each worker is told of it. The points stay fixed throughout. */
export interface Pass {
  kind: "pass";
  number: number;
  /** The first pass that had these points. */
  validFrom: number;
  /** The first whose runs would be the same. Patched code adds fetches to the log, and a word that is read again changes keys. */
  lastingFrom: number;
  depth: number;
  focus: Focus;
  points: PointSource[];
  limit: number;
}

/** What one worker made of a pass. */
export interface PassReport {
  isFinished: boolean;
  isTruncated: boolean;
  branches: number;
  fresh: PointSource[];
}

export function beginPass(
  driver: Driver,
  pass: Pass,
  cache: StateCache | undefined,
  shared: Int32Array,
): Exhaustive {
  driver.run.points.activate(pass.points);
  driver.run.referee.limit = pass.limit;
  if (cache)
    Object.assign(cache, { pass: pass.number, validFrom: pass.validFrom, lastingFrom: pass.lastingFrom });
  return new Exhaustive(pass.depth, pass.focus, cache, shared);
}

export async function makePass(driver: Driver, strategy: Exhaustive): Promise<PassReport> {
  const isFinished = await driver.drive(strategy);
  const { isTruncated, branches } = strategy;
  return { isFinished, isTruncated, branches: branches.all, fresh: driver.run.points.takeFresh() };
}
