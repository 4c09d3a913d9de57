// The suite on many trees: how many at once, and what they have in common.
import {
  CHECK_FORMAT,
  CHECK_VERSION,
  type MarkedResult,
  type TreeResult,
} from "../../report/check/result.ts";
import { hashOf } from "../../tree/cache.ts";
import { readText } from "../../tree/read-program.ts";
import { readBase } from "../../tree/submission/read.ts";
import { suiteSources } from "../../tree/suite.ts";
import { describeAdapter } from "../../tree/threads/header.ts";
import { codeStamp } from "../../version.ts";
import { DEFAULT_OUT, heapOf, jobsOf, settingsOfCheck } from "../options.ts";
import { validate } from "../settings.ts";
import { Base } from "./base.ts";
import { marked } from "./marks.ts";
import type { CheckOptions } from "./options.ts";
import { inLanes, Pool } from "./pool.ts";
import { readRubric } from "./rubric.ts";
import { selectShard, selectSubjects, selectTests, type Subject } from "./select.ts";
import { checkSubject, type ClassContext } from "./subject.ts";

/** Runs the tests on each tree, as `xv6-explore check` does. Nothing that is wrong with a tree is thrown. */
export async function check(options: CheckOptions = {}): Promise<MarkedResult> {
  const { signal, shard = { index: 1, count: 1 }, adapter, base } = options;
  validate(options);
  const tests = selectTests(options);
  const rubric = readRubric(options.rubric);
  if (adapter !== undefined) describeAdapter(adapter, readText(adapter));
  const stamp = await stampOf(options);
  const everyone = await selectSubjects(options);
  const subjects = selectShard(everyone, options.shard);
  const resultOf = (trees: TreeResult[], pending: string[]): MarkedResult => {
    const settings = { ...settingsOfCheck(options), tests: tests.map(({ name }) => name) };
    const shards = { count: shard.count, included: [shard.index] };
    return marked({ format: CHECK_FORMAT, version: CHECK_VERSION, settings, shards, pending, trees }, rubric);
  };

  const jobs = jobsOf(options);
  const treesAtOnce = Math.min(jobs, subjects.length);
  const pool = new Pool(jobs, heapOf(jobs));
  const interrupt = (): void => pool.interrupt();
  signal?.addEventListener("abort", interrupt);
  const results = new Map<Subject, TreeResult>();
  const finished = new Set<Subject>();
  const building = { ...options, ...isolation(options, everyone) };
  const context: ClassContext = {
    ...{ options: building, tests, stamp, pool, resultOf },
    base: base === undefined ? undefined : new Base(building, pool),
    lanes: Math.floor(jobs / treesAtOnce),
    onStart: ({ path: tree }, test) =>
      options.onProgress?.({ treesDone: finished.size, trees: subjects.length, tree, test }),
  };
  try {
    await inLanes(subjects, treesAtOnce, async (subject) => {
      if (signal?.aborted) return;
      const tree = await checkSubject(subject, context);
      if (!signal?.aborted || tree.status === "checked") results.set(subject, tree);
      if (signal?.aborted) return;
      finished.add(subject);
      options.onTree?.(resultOf([tree], []).trees[0]);
    });
    // A class is checked once, and a student's own tree again and again.
    if (subjects.length === 1 && !signal?.aborted) await pool.saveCode();
  } finally {
    signal?.removeEventListener("abort", interrupt);
    await pool.close();
  }
  return resultOf(
    subjects.flatMap((subject) => results.get(subject) ?? []),
    subjects.filter((subject) => !finished.has(subject)).map(({ path }) => path),
  );
}

/** Changes with all that a result is made from, but for the tree, and the budget, which the store weighs test by test. */
async function stampOf(options: CheckOptions): Promise<string> {
  const { base, cacheSize, signal } = options;
  const baseFiles = base === undefined ? [] : await readBase(base, signal);
  const settings = JSON.stringify({ ...settingsOfCheck(options), budget: undefined, cacheSize });
  return hashOf([codeStamp(), settings, ...suiteSources(), ...[...baseFiles].flat()]);
}

/** No build may see another submission. Where that cannot be had, it is said once. */
function isolation(
  { sandbox, onWarning, out = DEFAULT_OUT, trees = [] }: CheckOptions,
  everyone: Subject[],
): Pick<ClassContext["options"], "sandbox" | "hidden" | "onWarning"> {
  let hasWarned = false;
  return {
    sandbox: sandbox ?? (everyone.length > 1 || undefined),
    hidden: [out, ...trees],
    onWarning(text) {
      if (!hasWarned) onWarning?.(text);
      hasWarned = true;
    },
  };
}
