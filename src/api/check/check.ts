// The suite on many trees: which of them, how many at once, and what is already known.
import { join, resolve } from "node:path";
import { type Tier, TIERS } from "../../assignment.ts";
import { UserError } from "../../errors.ts";
import { DEFAULT_DEPTH } from "../../explore/options.ts";
import { didYouMean } from "../../nearest.ts";
import { CHECK_FORMAT, CHECK_VERSION, type CheckResult, type TreeResult } from "../../report/check/result.ts";
import { causeOf } from "../../trace/read-file.ts";
import { hashOf } from "../../tree/cache.ts";
import { rootsIn } from "../../tree/discover.ts";
import { readText } from "../../tree/read-program.ts";
import { suiteSources, type SuiteTest, suiteTests } from "../../tree/suite.ts";
import { describeAdapter } from "../../tree/threads/header.ts";
import { version } from "../../version.ts";
import { chosenFolder, type KernelOptions, openKernel } from "../kernel.ts";
import { cpusOf, DEFAULT_OUT, requireOneOf, searchOptionsOf, type SearchSettings } from "../options.ts";
import { inLanes, Pool } from "./pool.ts";
import { MOST_SHARDS } from "./read.ts";
import { judgeRules } from "./rules.ts";
import { folderFor, recall, remember } from "./store.ts";
import { checkKernel, type Sitting } from "./tree.ts";
import { troubleOf } from "../trouble.ts";

/** A backstop: a right kernel needs well under half of this on one core. */
const DEFAULT_SECONDS = 300;

export interface CheckOptions
  extends KernelOptions, Omit<SearchSettings, "expect" | "failOn" | "input" | "keepGoing"> {
  /** A folder for each tree. Default: `kernel`, or else as for `explore`. */
  trees?: string[];
  /** Names from the suite. Default: all of it. */
  tests?: string[];
  /** Only the tests of this tier and those before it. Default: all. */
  tier?: Tier;
  /** The seconds for each tree, its build included. Default: 300. */
  time?: number;
  /** Only every `count`th tree by sorted path, starting from the `index`th. The first is 1. */
  shard?: { index: number; count: number };
  /** Where traces and saved results go. Default: `traces`. */
  out?: string;
  /** Take no notice of saved results. */
  fresh?: boolean;
  onProgress?: (progress: CheckProgress) => void;
  /** Told of each tree's result as soon as it is known. */
  onTree?: (tree: TreeResult) => void;
}

export interface CheckProgress {
  treesDone: number;
  trees: number;
  /** The tree and the test that were last started. No test means the build. */
  tree: string;
  test: string | undefined;
}

interface Subject {
  path: string;
  /** Undefined for the bundled kernel. */
  kernel: string | undefined;
  folder: string;
}

/** Runs the thread tests on each tree, as `xv6-explore check` does. Nothing that is wrong with a tree is thrown. */
export async function check(options: CheckOptions = {}): Promise<CheckResult> {
  const { signal, shard = { index: 1, count: 1 }, adapter } = options;
  const { jobs } = searchOptionsOf(options);
  const tests = chosenTests(options);
  const subjects = subjectsOf(options);
  if (adapter !== undefined) describeAdapter(adapter, readText(adapter));
  const settings = settingsOf(options);
  const resultOf = (trees: TreeResult[], pending: string[] = []): CheckResult => ({
    format: CHECK_FORMAT,
    version: CHECK_VERSION,
    settings: { ...settings, tests: tests.map(({ name }) => name) },
    shards: { count: shard.count, included: [shard.index] },
    pending,
    trees,
  });
  const sources = suiteSources(tests);
  const seconds = options.time ?? DEFAULT_SECONDS;
  const stampOfCheck = hashOf([version(), JSON.stringify([settings, seconds]), ...sources]);

  const pool = new Pool(jobs);
  const interrupt = (): void => pool.interrupt();
  signal?.addEventListener("abort", interrupt);
  const treesAtOnce = Math.min(jobs, subjects.length);
  const results = new Map<Subject, TreeResult>();
  const finished = new Set<Subject>();

  const checkSubject = async ({ path, kernel: dir, folder }: Subject): Promise<TreeResult> => {
    const startedAt = performance.now();
    const elapsed = (): number => Math.round(performance.now() - startedAt) / 1000;
    const onTest = (test?: string): void =>
      options.onProgress?.({ treesDone: finished.size, trees: subjects.length, tree: path, test });
    const blank = { workarounds: [], threadApi: [], warnings: [], resumed: false, rules: [], tests: [] };
    const roots = dir === undefined ? { root: ".", otherRoots: [] } : rootsIn(dir);
    try {
      onTest();
      const kernel = await openKernel({ ...options, kernel: dir });
      const stamp = hashOf([stampOfCheck, kernel.stamp()]);
      const saved = options.fresh ? undefined : recall(folder, stamp);
      if (saved) return { ...saved, path, ...roots };
      // However slow the build was, the tests get half of the time.
      const end = Math.max(seconds, elapsed() + seconds / 2);
      const sitting: Sitting = {
        ...{ tests, pool, signal, onTest },
        settings: { ...settings, cacheSize: options.cacheSize, out: folder, keepGoing: true, jobs: 1 },
        lanes: Math.floor(jobs / treesAtOnce),
        secondsLeft: () => end - elapsed(),
      };
      const verdicts = await checkKernel(kernel, sitting);
      const tree: TreeResult = {
        ...{ path, ...roots, ...verdicts, rules: judgeRules(verdicts.tests) },
        ...{ workarounds: kernel.workarounds, seconds: elapsed(), resumed: false },
      };
      const failure =
        signal?.aborted || hasError(tree) ? undefined : remember(folder, stamp, resultOf([tree]));
      if (failure)
        tree.warnings.push({
          kind: "not-saved",
          message: `cannot save the result in ${folder}: ${causeOf(failure)}`,
        });
      return tree;
    } catch (error) {
      if (dir === undefined && !signal?.aborted) throw error;
      return {
        path,
        ...roots,
        status: "build-failed",
        error: troubleOf(error),
        ...blank,
        seconds: elapsed(),
      };
    }
  };

  try {
    await inLanes(subjects, treesAtOnce, async (subject) => {
      if (signal?.aborted) return;
      const tree = await checkSubject(subject);
      if (!signal?.aborted || tree.status === "checked") results.set(subject, tree);
      if (signal?.aborted) return;
      finished.add(subject);
      options.onTree?.(tree);
    });
  } finally {
    signal?.removeEventListener("abort", interrupt);
    await pool.close();
  }
  return resultOf(
    subjects.flatMap((subject) => results.get(subject) ?? []),
    subjects.filter((subject) => !finished.has(subject)).map(({ path }) => path),
  );
}

/** An error may be the machine's doing, such as a full disk, so it is not saved and gets another try. */
function hasError({ error, tests }: TreeResult): boolean {
  return error !== undefined || tests.some((test) => test.verdict !== "skipped" && test.error);
}

function settingsOf(options: CheckOptions): SearchSettings {
  const { strategy = "exhaustive", seed, schedules, ignore, reduce = true, limit, preemptConsole } = options;
  const depth = options.depth ?? (strategy === "random" ? undefined : DEFAULT_DEPTH);
  return { cpus: cpusOf(options), depth, strategy, seed, schedules, ignore, reduce, limit, preemptConsole };
}

function chosenTests({ tests: names, tier = "beyond" }: CheckOptions): SuiteTest[] {
  requireOneOf("tier", tier, TIERS);
  const suite = suiteTests();
  const known = suite.map(({ name }) => name);
  const wanted = (names ?? known).map((name) => {
    const match = known.find((each) => each === name || each === `test_${name}`);
    if (match) return match;
    throw new UserError(`the suite has no test named ${JSON.stringify(name)}.${didYouMean(name, known)}`);
  });
  if (wanted.length === 0) throw new UserError("--tests needs the name of a test");
  const chosen = suite.filter(
    (test) => wanted.includes(test.name) && TIERS.indexOf(test.tier) <= TIERS.indexOf(tier),
  );
  if (chosen.length === 0) throw new UserError(`--tier ${tier} leaves none of the tests that --tests names`);
  return chosen;
}

function subjectsOf(options: CheckOptions): Subject[] {
  const { trees = [], kernel, bug, out = DEFAULT_OUT, shard } = options;
  const named = kernel === undefined ? trees : [kernel, ...trees];
  const isBundled = chosenFolder({ kernel: named[0], bug }) === undefined;
  const bundled = bug === undefined ? "bundled" : `bundled-${bug}`;
  // `check *` takes in the folder of traces the second time.
  const given = named.length > 1 ? named.filter((path) => resolve(path) !== resolve(out)) : named;
  const paths = [
    ...new Map((given.length > 0 ? given : [process.cwd()]).map((path) => [resolve(path), path])).values(),
  ];
  const all: Subject[] = isBundled
    ? [{ path: bundled, kernel: undefined, folder: join(out, bundled) }]
    : paths.map((path) => ({ path, kernel: path, folder: folderFor(out, path) }));
  if (!shard) return all;
  const { index, count } = shard;
  if (
    !Number.isInteger(index) ||
    !Number.isInteger(count) ||
    index < 1 ||
    index > count ||
    count > MOST_SHARDS
  )
    throw new UserError(`--shard K/N needs 1 <= K <= N <= ${MOST_SHARDS}, not ${index}/${count}`);
  return all.sort((a, b) => (a.path < b.path ? -1 : 1)).filter((_, i) => i % count === index - 1);
}
