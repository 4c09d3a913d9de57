// Which tests a check runs, and on which submissions.
import { join, resolve } from "node:path";
import { TIERS } from "../../assignment.ts";
import { UserError } from "../../errors.ts";
import { didYouMean } from "../../nearest.ts";
import { type SuiteTest, suiteTests } from "../../tree/suite.ts";
import { chosenChange, chosenFolder } from "../kernel.ts";
import { DEFAULT_OUT } from "../options.ts";
import { requireOneOf } from "../settings.ts";
import { suitesIn } from "../suites.ts";
import type { CheckOptions } from "./options.ts";
import { MOST_SHARDS } from "./read.ts";
import { folderFor } from "./store.ts";

export interface Subject {
  path: string;
  isBundled: boolean;
  /** For its traces and its saved result. */
  folder: string;
}

export function selectTests({ suite: choice, tests: names, tier = "beyond" }: CheckOptions): SuiteTest[] {
  requireOneOf("tier", tier, TIERS);
  const suite = suiteTests(suitesIn(choice ?? (names ? "all" : undefined)));
  const known = suite.map(({ name }) => name);
  const wanted = (names ?? known).map((name) => {
    const match = known.find((each) => each === name || each === `test_${name}`);
    if (match) return match;
    const other = suiteTests().find((test) => test.name === name || test.name === `test_${name}`);
    if (other) throw new UserError(`${other.name} is in the suite ${other.suite}, which --suite leaves out`);
    throw new UserError(`the suite has no test named ${JSON.stringify(name)}.${didYouMean(name, known)}`);
  });
  if (wanted.length === 0) throw new UserError("--tests needs the name of a test");
  const chosen = suite.filter(
    (test) => wanted.includes(test.name) && TIERS.indexOf(test.tier) <= TIERS.indexOf(tier),
  );
  if (chosen.length === 0) throw new UserError(`--tier ${tier} leaves none of the tests that --tests names`);
  return chosen;
}

/** The whole class, whichever shard is asked for. */
export async function selectSubjects(options: CheckOptions): Promise<Subject[]> {
  const { trees = [], kernel, base, out = DEFAULT_OUT } = options;
  const named = kernel === undefined ? trees : [kernel, ...trees];
  if (chosenFolder({ ...options, kernel: named[0] }) === undefined) {
    const bug = chosenChange(options);
    const path = bug === undefined ? "bundled" : `bundled-${bug}`;
    return [{ path, isBundled: true, folder: join(out, path) }];
  }
  const { submissionsIn } = await import("../../tree/submission/bulk.ts");
  // `check *` takes in the base, and the second time the folder of traces.
  const isOurs = (path: string): boolean => [out, base].some((own) => own && resolve(own) === resolve(path));
  const without = (paths: string[]): string[] =>
    paths.length > 1 ? paths.filter((path) => !isOurs(path)) : paths;
  const given = without(named);
  const paths = new Map<string, string>();
  for (const each of given.length > 0 ? given : [process.cwd()])
    for (const path of without(await submissionsIn(each, options))) paths.set(resolve(path), path);
  return [...paths.values()].map((path) => ({ path, isBundled: false, folder: folderFor(out, path) }));
}

export function selectShard(all: Subject[], shard: CheckOptions["shard"]): Subject[] {
  if (!shard) return all;
  const { index, count } = shard;
  if (![index, count].every(Number.isInteger) || index < 1 || index > count || count > MOST_SHARDS)
    throw new UserError(`--shard K/N needs 1 <= K <= N <= ${MOST_SHARDS}, not ${index}/${count}`);
  return all.toSorted((a, b) => (a.path < b.path ? -1 : 1)).filter((_, i) => i % count === index - 1);
}
