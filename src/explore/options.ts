import { type Budget, UNLIMITED } from "./budget.ts";
import type { RunOptions } from "./controlled-run.ts";
import type { StrategyName } from "./strategies/index.ts";

/** How to search. Plain data, with every default filled in, and each field named as the command line's option is. */
export interface SearchOptions extends RunOptions {
  strategy: StrategyName;
  /** The most preemptions. This and each limit below is infinite for none. */
  depth: number;
  schedules: number;
  budget: Budget;
  /** In seconds. */
  time: number;
  /** Then the default schedule is run to its end however late it is, and a sample that time stops is no pass. */
  isTimeBackstop: boolean;
  seed: number;
  /** Threads, counting the main one. */
  jobs: number;
  /** Use the state cache, whose cap is in MiB. */
  reduce: boolean;
  cacheSize: number;
  /** Go on after a finding, and list each distinct one. */
  keepGoing: boolean;
}

export const DEFAULT_SEARCH: SearchOptions = {
  strategy: "exhaustive",
  depth: 2,
  schedules: Infinity,
  budget: UNLIMITED,
  time: Infinity,
  isTimeBackstop: false,
  seed: 1,
  jobs: 1,
  reduce: true,
  cacheSize: 256,
  keepGoing: false,
  limit: 1_000_000_000,
  input: "",
  preemptConsole: false,
};
