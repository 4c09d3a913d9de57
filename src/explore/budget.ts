// Limits on a search in work, which unlike seconds comes to the same on every machine.
import type { Tally } from "./tally.ts";

/** Nearly every race shows at depth 1, so after a finding that depth gets this many times the usual work. */
const DEPTH_1_PATIENCE = 3;

/** Each is an amount of `Tally.work`. */
export interface Budget {
  /** The default schedule is run to its end whatever this is. */
  total: number;
  /** How long to look for more after the first finding. */
  afterFinding: number;
  /** Once there is a finding, begin no depth that is beyond both it and depth 1. */
  staysShallow?: boolean;
}

export const UNLIMITED: Budget = { total: Infinity, afterFinding: Infinity };

export function isSpent({ total, afterFinding, staysShallow }: Budget, tally: Tally, depth: number): boolean {
  if (staysShallow && depth > 1 && [...tally.found.values()].some(({ preemptions }) => preemptions < depth))
    return true;
  const patience = afterFinding * (depth <= 1 ? DEPTH_1_PATIENCE : 1);
  return (tally.schedules > 1 && tally.work > total) || tally.work > tally.workToFinding + patience;
}
