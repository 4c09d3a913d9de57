import { isDeepStrictEqual } from "node:util";
import { UserError } from "../../errors.ts";
import {
  CHECK_FORMAT,
  CHECK_VERSION,
  type CheckResult,
  type MarkedResult,
  type Rubric,
  type TreeResult,
} from "../../report/check/result.ts";
import { marked } from "./marks.ts";
import { readResult } from "./read.ts";
import { readRubric } from "./rubric.ts";

export interface MergeOptions {
  /** The file of a rubric to mark by. Default: the rubric that the results were marked by. */
  rubric?: string;
}

function keptRubric(results: CheckResult[], files: string[]): Rubric | undefined {
  const first = results.findIndex(({ rubric }) => rubric);
  const kept = results[first]?.rubric;
  const other = results.findIndex(({ rubric }) => rubric && !isDeepStrictEqual(rubric, kept));
  if (other < 0) return kept;
  throw new UserError(
    `${files[first]} and ${files[other]} were marked by different rubrics: choose one with --rubric`,
  );
}

/** Joins the JSON files of a check's shards. Of two results for one tree, a finished one wins, and else the later. */
export function merge(files: string[], options: MergeOptions = {}): MarkedResult {
  if (files.length === 0) throw new UserError("there are no results to merge");
  const results = files.map(readResult);
  const [{ settings, shards }] = results;
  results.forEach((other, i) => {
    const differs = (key: string): boolean =>
      JSON.stringify(settings[key]) !== JSON.stringify(other.settings[key]);
    const key = Object.keys({ ...settings, ...other.settings }).find(differs);
    const what = other.shards.count !== shards.count ? "the number of shards" : key;
    if (what)
      throw new UserError(`${files[0]} and ${files[i]} are not of the same check: they differ in ${what}`);
  });

  const unfinished = results.flatMap(({ trees, pending }) =>
    trees.filter(({ path }) => pending.includes(path)),
  );
  const finished = results.flatMap(({ trees, pending }) =>
    trees.filter(({ path }) => !pending.includes(path)),
  );
  const byPath = new Map<string, TreeResult>([...unfinished, ...finished].map((tree) => [tree.path, tree]));
  const included = new Set(results.flatMap((result) => result.shards.included));
  const pending = new Set(results.flatMap((result) => result.pending));
  for (const { path } of finished) pending.delete(path);
  const rubric = options.rubric === undefined ? keptRubric(results, files) : readRubric(options.rubric);
  return marked({
    format: CHECK_FORMAT,
    version: CHECK_VERSION,
    settings,
    shards: { count: shards.count, included: [...included].sort((a, b) => a - b) },
    pending: [...pending].sort(),
    trees: [...byPath.keys()].sort().map((path) => byPath.get(path)!),
    rubric,
  });
}
