// The suite on many trees: how many at once, and what is already known.
import type { Tier } from "../../assignment.ts";
import { CHECK_FORMAT, CHECK_VERSION, type CheckResult, type TreeResult } from "../../report/check/result.ts";
import { hashOf } from "../../tree/cache.ts";
import { readText } from "../../tree/read-program.ts";
import { suiteSources, suiteTests } from "../../tree/suite.ts";
import { describeAdapter } from "../../tree/threads/header.ts";
import { codeStamp } from "../../version.ts";
import type { KernelOptions, OnNote } from "../kernel.ts";
import { jobsOf, settingsOfCheck } from "../options.ts";
import { type CheckSettings, validate } from "../settings.ts";
import { inLanes, Pool } from "./pool.ts";
import { selectShard, selectSubjects, selectTests, type Subject } from "./select.ts";
import { checkSubject, type ClassContext } from "./subject.ts";

export interface CheckOptions extends KernelOptions, CheckSettings {
  /** A folder, an archive or a patch for each tree, or a bulk download of many. Default: `kernel`, or else as for `explore`. */
  trees?: string[];
  /** Names from the suite. Default: all of it. */
  tests?: string[];
  /** Only the tests of this tier and those before it. Default: all. */
  tier?: Tier;
  /** Only every `count`th tree by sorted path, starting from the `index`th. The first is 1. */
  shard?: { index: number; count: number };
  /** Take no notice of saved results. */
  fresh?: boolean;
  onProgress?: (progress: CheckProgress) => void;
  /** Told of each tree's result as soon as it is known. */
  onTree?: (tree: TreeResult) => void;
  /** Told of all that is known so far: before any work, and after each test. */
  onPartial?: (result: CheckResult) => void;
  /** Told of what holds for the whole check, such as that builds have no sandbox. */
  onNote?: OnNote;
}

export interface CheckProgress {
  treesDone: number;
  trees: number;
  /** The tree and the test that were last started. No test means the build. */
  tree: string;
  test: string | undefined;
}

/** Runs the thread tests on each tree, as `xv6-explore check` does. Nothing that is wrong with a tree is thrown. */
export async function check(options: CheckOptions = {}): Promise<CheckResult> {
  const { signal, shard = { index: 1, count: 1 }, adapter } = options;
  validate(options);
  const jobs = jobsOf(options);
  const tests = selectTests(options);
  const subjects = selectShard(await selectSubjects(options), options.shard);
  if (adapter !== undefined) describeAdapter(adapter, readText(adapter));
  const settings = settingsOfCheck(options);
  const resultOf = (trees: TreeResult[], pending: string[]): CheckResult => ({
    format: CHECK_FORMAT,
    version: CHECK_VERSION,
    settings: { ...settings, tests: tests.map(({ name }) => name) },
    shards: { count: shard.count, included: [shard.index] },
    pending,
    trees,
  });
  const results = new Map<Subject, TreeResult>();
  const finished = new Set<Subject>();
  const soFar = (): CheckResult =>
    resultOf(
      subjects.flatMap((subject) => results.get(subject) ?? []),
      subjects.filter((subject) => !finished.has(subject)).map(({ path }) => path),
    );
  options.onPartial?.(soFar());

  const pool = new Pool(jobs, 1024);
  const interrupt = (): void => pool.interrupt();
  signal?.addEventListener("abort", interrupt);
  const treesAtOnce = Math.min(jobs, subjects.length);
  try {
    const context: ClassContext = {
      ...{ options, tests, pool, resultOf, base: undefined },
      stamp: hashOf([
        codeStamp(),
        JSON.stringify({ ...settings, budget: undefined, cacheSize: options.cacheSize }),
        ...suiteSources(suiteTests()),
      ]),
      lanes: Math.floor(jobs / treesAtOnce),
      onStart: ({ path: tree }, test) =>
        options.onProgress?.({ treesDone: finished.size, trees: subjects.length, tree, test }),
      onPartial(subject, tree) {
        results.set(subject, tree);
        options.onPartial?.(soFar());
      },
    };
    await inLanes(subjects, treesAtOnce, async (subject) => {
      if (signal?.aborted) return;
      const tree = await checkSubject(subject, context);
      if (!signal?.aborted || tree.status === "checked") results.set(subject, tree);
      if (signal?.aborted) return;
      finished.add(subject);
      options.onTree?.(tree);
    });
  } finally {
    signal?.removeEventListener("abort", interrupt);
    await pool.close();
  }
  return soFar();
}
