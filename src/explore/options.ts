import { type Budget, UNLIMITED } from "./budget.ts";
import type { RunOptions } from "./run.ts";

export const STRATEGIES = ["exhaustive", "random", "pct"] as const;

/** How to search. Plain data, with every default filled in. */
export interface SearchOptions extends RunOptions {
  strategy: (typeof STRATEGIES)[number];
  /** The most preemptions. Undefined is 2 for `exhaustive` and `pct`, and no bound for `random`. */
  depth: number | undefined;
  seed: number;
  /** Stop after this many schedules, or seconds. With neither, `random` and `pct` try 10,000 schedules. */
  schedules: number | undefined;
  seconds: number | undefined;
  budget: Budget;
  /** Threads, counting the main one. */
  jobs: number;
  /** Use the state cache. */
  reduce: boolean;
  cacheBytes: number;
  /** Go on after a finding, and list each distinct one. */
  keepGoing: boolean;
}

export const DEFAULT_DEPTH = 2;
export const MOST_DEPTH = 100;

export const DEFAULT_SEARCH: SearchOptions = {
  strategy: "exhaustive",
  depth: undefined,
  seed: 1,
  schedules: undefined,
  seconds: undefined,
  budget: UNLIMITED,
  jobs: 1,
  reduce: true,
  cacheBytes: 256 << 20,
  keepGoing: false,
  limit: 1_000_000_000,
  input: "",
  preemptConsole: false,
};
