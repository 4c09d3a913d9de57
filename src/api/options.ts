// The options of a search, checked once for the command line and the library alike.
import { availableParallelism } from "node:os";
import { FINDING_KINDS, type FindingKind } from "../detect/finding.ts";
import { UserError } from "../errors.ts";
import { DEFAULT_SEARCH, MOST_DEPTH, type SearchOptions, STRATEGIES } from "../explore/options.ts";
import { didYouMean } from "../nearest.ts";

const DEFAULT_CPUS = 2;
export const DEFAULT_OUT = "traces";
const MOST_CPUS = 8;
const MOST_DEFAULT_JOBS = 4;
const MOST_JOBS = 256;
const MOST_CACHE_MIB = 2048;

/** Each is the command line's option of the same name. */
export interface SearchSettings {
  /** 1 to 8. Default: 2. */
  cpus?: number;
  /** The most preemptions. Default: 2. */
  depth?: number;
  strategy?: SearchOptions["strategy"];
  seed?: number;
  /** Stop after this many schedules. */
  schedules?: number;
  /** Stop after this many seconds. */
  time?: number;
  /** Default: the number of cores, at most 4. */
  jobs?: number;
  /** The source of a regular expression that the output must match. */
  expect?: string;
  /** The same for one that it must not match. */
  failOn?: string;
  ignore?: FindingKind[];
  keepGoing?: boolean;
  /** False searches without the state cache. */
  reduce?: boolean;
  /** Typed when the program waits for input. */
  input?: string;
  /** A run that is still going after this many instructions is a hang. */
  limit?: number;
  preemptConsole?: boolean;
  /** The cap on the state cache, in MiB. */
  cacheSize?: number;
}

function requireWhole(option: string, value: number | undefined, least: number, most: number): void {
  if (value === undefined || (Number.isInteger(value) && value >= least && value <= most)) return;
  throw new UserError(`--${option} must be a whole number from ${least} to ${most}, not ${value}`);
}

export function requireOneOf(option: string, value: string | undefined, known: readonly string[]): void {
  if (value === undefined || known.includes(value)) return;
  const hint = didYouMean(String(value), known);
  throw new UserError(`--${option} cannot be ${JSON.stringify(value)}.${hint} It takes ${known.join(", ")}.`);
}

function requirePattern(option: string, source: string | undefined): void {
  try {
    new RegExp(source ?? "", "m");
  } catch (error) {
    throw new UserError(`--${option}: ${(error as Error).message}`);
  }
}

export function cpusOf({ cpus = DEFAULT_CPUS }: Pick<SearchSettings, "cpus">): number {
  requireWhole("cpus", cpus, 1, MOST_CPUS);
  return cpus;
}

/** Fills in the defaults. Throws a `UserError` that names the first bad value. */
export function searchOptionsOf(settings: SearchSettings): SearchOptions {
  const { depth, strategy, seed, schedules, time, jobs, limit, cacheSize } = settings;
  cpusOf(settings);
  requireWhole("depth", depth, 0, MOST_DEPTH);
  requireOneOf("strategy", strategy, STRATEGIES);
  requireWhole("seed", seed, 0, 2 ** 32 - 1);
  requireWhole("schedules", schedules, 1, 2 ** 31 - 1);
  requireWhole("jobs", jobs, 1, MOST_JOBS);
  requireWhole("limit", limit, 1, Number.MAX_SAFE_INTEGER);
  requireWhole("cache-size", cacheSize, 1, MOST_CACHE_MIB);
  if (time !== undefined && !(time > 0)) throw new UserError(`--time must be more than 0, not ${time}`);
  for (const kind of settings.ignore ?? []) requireOneOf("ignore", kind, FINDING_KINDS);
  requirePattern("expect", settings.expect);
  requirePattern("fail-on", settings.failOn);
  return {
    ...DEFAULT_SEARCH,
    depth,
    schedules,
    seconds: time,
    strategy: strategy ?? DEFAULT_SEARCH.strategy,
    seed: seed ?? DEFAULT_SEARCH.seed,
    jobs: jobs ?? Math.min(availableParallelism(), MOST_DEFAULT_JOBS),
    reduce: settings.reduce ?? DEFAULT_SEARCH.reduce,
    cacheBytes: cacheSize === undefined ? DEFAULT_SEARCH.cacheBytes : cacheSize * 2 ** 20,
    keepGoing: settings.keepGoing ?? DEFAULT_SEARCH.keepGoing,
    limit: limit ?? DEFAULT_SEARCH.limit,
    input: settings.input ?? DEFAULT_SEARCH.input,
    preemptConsole: settings.preemptConsole ?? DEFAULT_SEARCH.preemptConsole,
  };
}
