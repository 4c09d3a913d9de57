// What a user may set for a search, checked once for the command line and the library alike.
import { FINDING_KINDS, type FindingKind } from "../detect/finding.ts";
import { UserError } from "../errors.ts";
import { STRATEGIES, type StrategyName } from "../explore/strategies/index.ts";
import { didYouMean } from "../nearest.ts";

const MOST_CPUS = 8;
const MOST_DEPTH = 100;
const MOST_JOBS = 256;
const MOST_CACHE_MIB = 2048;

/** Each is the command line's option of the same name. */
export interface SearchSettings {
  /** 1 to 8. Default: 2. */
  cpus?: number;
  /** The most preemptions. Default: 2. */
  depth?: number;
  strategy?: StrategyName;
  seed?: number;
  /** Stop after this many schedules. */
  schedules?: number;
  /** Stop after this many seconds. */
  time?: number;
  /** Default: as many as the cores and the memory allow, at most 4. */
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
  /** Also cut the power at each write to the disk, and boot again. */
  crashes?: boolean;
  /** The cap on the state cache, in MiB. */
  cacheSize?: number;
  /** Where traces go. Default: `traces`. */
  out?: string;
}

export interface CheckSettings extends Omit<SearchSettings, "expect" | "failOn" | "input" | "keepGoing"> {
  /** The work that each test may take. Default: 2,000 million to depth 2, or 10,000 outside the threads suite, and twenty times more for each depth beyond. */
  budget?: number;
  /** A backstop: the seconds for each tree, its build included. Default: 1,800. */
  time?: number;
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

/** Throws a `UserError` that names the first bad value. */
export function validate(settings: SearchSettings & CheckSettings): void {
  const { cpus, depth, strategy, seed, schedules, time, jobs, limit, cacheSize } = settings;
  requireWhole("cpus", cpus, 1, MOST_CPUS);
  requireWhole("depth", depth, 0, MOST_DEPTH);
  requireOneOf("strategy", strategy, STRATEGIES);
  requireWhole("seed", seed, 0, 2 ** 32 - 1);
  requireWhole("schedules", schedules, 1, 2 ** 31 - 1);
  requireWhole("jobs", jobs, 1, MOST_JOBS);
  requireWhole("limit", limit, 1, Number.MAX_SAFE_INTEGER);
  requireWhole("budget", settings.budget, 1, Number.MAX_SAFE_INTEGER);
  requireWhole("cache-size", cacheSize, 1, MOST_CACHE_MIB);
  if (time !== undefined && !(time > 0)) throw new UserError(`--time must be more than 0, not ${time}`);
  for (const kind of settings.ignore ?? []) requireOneOf("ignore", kind, FINDING_KINDS);
  requirePattern("expect", settings.expect);
  requirePattern("fail-on", settings.failOn);
}
