// From what the user gave to the options of one search.
// The defaults, the tests' budgets and the time limits are all chosen here.
import type { Judgement } from "../detect/detector.ts";
import { DEFAULT_SEARCH, type SearchOptions } from "../explore/options.ts";
import { SAMPLERS } from "../explore/strategies/index.ts";
import { resources } from "../resources.ts";
import type { SuiteTest } from "../tree/suite.ts";
import type { CheckSettings, SearchSettings } from "./settings.ts";

export const DEFAULT_OUT = "traces";
const DEFAULT_CPUS = 2;
const MOST_DEFAULT_JOBS = 4;
const DEFAULT_SAMPLES = 10_000;
/** The suite's tests take a few million instructions, so a hang in one need not be waited for as long. */
const SUITE_LIMIT = 300_000_000;

/** In work. One core does some 50 million a second. */
const BUDGET = {
  /** Some five times what the largest test takes on any right kernel that was tried. */
  test: 2_000_000_000,
  /** The other suites fork, which takes most of their work, and five times as long in a kernel built with -O0. */
  labTest: 10_000_000_000,
  growthPerDepth: 20,
  /** A sample has no end of its own, so all of this is spent. */
  sample: 100_000_000,
  /** So that one finding does not hide the next. */
  afterFinding: { check: 100_000_000, run: 300_000_000 },
};

/** In seconds, for each tree of a check. No verdict rests on these. */
export const CHECK_TIME = {
  /** Over ten times what a right kernel needs on one core. */
  backstop: 1800,
  /** However slow the build was, the tests get this share. */
  shareOfTests: 1 / 2,
  /** Once its time is up, a tree's remaining tests still get their default schedule, for this long in all. */
  overtime: 60,
  /** Booting and saving traces cannot be cut short, so a search is given this much more before it is killed. */
  overrun: 120,
};

/** For the `--time` of a run. */
export const RUN_TIME = {
  /** However slow the build was, the search gets this share. */
  shareOfSearch: 1 / 2,
  /** However late the search ends, its traces and its report get this many seconds. */
  leastForReport: 3,
};

/** In MiB. */
const MEMORY = {
  /** A machine whose kernel has touched all of its RAM, with its translations and its search. */
  perJob: 450,
  main: 150,
  /** A smaller cache can cost work, so a check's is the same on every machine. */
  checkCache: 64,
  /** Of all memory, the most that `run`'s cache takes by default. */
  cacheShare: 1 / 8,
  mostHeap: 2048,
};

const memoryMib = (): number => resources().memoryBytes / 2 ** 20;

/** All that one search is made from, but for the program. Plain data. */
export interface Search extends SearchOptions {
  cpus: number;
  judgement: Judgement;
  /** Where traces go. */
  out: string;
}

export const cpusOf = ({ cpus = DEFAULT_CPUS }: SearchSettings): number => cpus;

export function jobsOf({ jobs }: SearchSettings): number {
  if (jobs !== undefined) return jobs;
  const byMemory = (memoryMib() - MEMORY.main) / MEMORY.perJob;
  return Math.max(Math.floor(Math.min(resources().cores, byMemory, MOST_DEFAULT_JOBS)), 1);
}

/** The cap on the heap of each of a check's jobs, in MiB. Past it, one test is lost and the process lives. */
export function heapOf(jobs: number): number {
  return Math.round(Math.min(Math.max(memoryMib() / jobs, MEMORY.perJob) / 2, MEMORY.mostHeap));
}

const isExhaustive = ({ strategy = "exhaustive" }: SearchSettings): boolean => strategy === "exhaustive";

function depthOf({ depth, strategy = "exhaustive" }: SearchSettings): number {
  return depth ?? (strategy === "exhaustive" ? DEFAULT_SEARCH.depth : SAMPLERS[strategy].defaultDepth);
}

/** A test of the suite must say that it passed, and what it declares that it expects is no finding. */
export function judgementFor(test: SuiteTest | undefined, given: SearchSettings = {}): Judgement {
  const { expect, failOn, ignore = [] } = given;
  const crashes = given.crashes || test?.crashes || undefined;
  if (!test) return { expect, failOn, ignore, crashes };
  const { expects, trapsIn } = test;
  const anywhere = expects.filter((kind) => kind !== "user-trap" || trapsIn.length === 0);
  return { expect, failOn, ignore: [...ignore, ...anywhere], pass: "test", trapsIn, crashes };
}

function withDefaults(given: SearchSettings, test: SuiteTest | undefined): Search {
  const usual = DEFAULT_SEARCH;
  const {
    strategy = usual.strategy,
    seed = usual.seed,
    schedules = usual.schedules,
    time = usual.time,
  } = given;
  const { reduce = usual.reduce } = given;
  const { input = usual.input, preemptConsole = usual.preemptConsole, out = DEFAULT_OUT } = given;
  return {
    ...usual,
    ...{ strategy, seed, schedules, time, reduce, input, preemptConsole, out },
    depth: depthOf(given),
    limit: given.limit ?? (test ? (test.limit ?? SUITE_LIMIT) : usual.limit),
    prelude: test?.prelude ? `${test.name} ${test.prelude}` : undefined,
    cpus: cpusOf(given),
    judgement: judgementFor(test, given),
  };
}

/** `looksPast` is for a student's kernel: what it always gets wrong must not hide the races behind it. */
export function searchOfRun(given: SearchSettings, test: SuiteTest | undefined, looksPast = false): Search {
  const search = {
    ...withDefaults(given, test),
    cacheSize: given.cacheSize ?? Math.min(DEFAULT_SEARCH.cacheSize, memoryMib() * MEMORY.cacheShare),
    jobs: jobsOf(given),
    keepGoing: given.keepGoing ?? looksPast,
  };
  if (!isExhaustive(given))
    return {
      ...search,
      schedules: given.schedules ?? (given.time === undefined ? DEFAULT_SAMPLES : Infinity),
    };
  const afterFinding = given.keepGoing || given.time ? Infinity : BUDGET.afterFinding.run;
  return {
    ...search,
    depth: given.depth ?? test?.depth ?? search.depth,
    budget: { total: Infinity, afterFinding },
  };
}

/** It depends on the test and the settings alone, so that a verdict is the same everywhere. The caller adds the time. */
export function searchOfCheck(given: CheckSettings, test: SuiteTest): Search {
  const depth = Math.min(depthOf(given), (isExhaustive(given) ? test.depth : null) ?? Infinity);
  const deeper = Math.max(depth - DEFAULT_SEARCH.depth, 0);
  const toDepth2 = test.suite === "threads" ? BUDGET.test : BUDGET.labTest;
  const usual = isExhaustive(given) ? toDepth2 * BUDGET.growthPerDepth ** deeper : BUDGET.sample;
  const total = given.budget ?? (given.schedules === undefined ? usual : Infinity);
  return {
    ...withDefaults(given, test),
    depth,
    // JSON has no infinity.
    budget: {
      total: Math.min(total, Number.MAX_SAFE_INTEGER),
      afterFinding: BUDGET.afterFinding.check,
      staysShallow: true,
    },
    time: Infinity,
    isTimeBackstop: true,
    cacheSize: given.cacheSize ?? MEMORY.checkCache,
    keepGoing: true,
  };
}

/** Those that bear on a verdict, as a check's result lists them. */
export function settingsOfCheck(given: CheckSettings): CheckSettings {
  const {
    strategy = "exhaustive",
    seed,
    schedules,
    ignore,
    reduce = true,
    limit,
    preemptConsole,
    crashes,
    budget,
  } = given;
  const depth = Number.isFinite(depthOf(given)) ? depthOf(given) : undefined;
  return {
    cpus: cpusOf(given),
    depth,
    strategy,
    seed,
    schedules,
    ignore,
    reduce,
    limit,
    preemptConsole,
    crashes,
    budget,
  };
}
