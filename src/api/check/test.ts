// One test of the suite on one tree.
import type { FindingKind } from "../../detect/finding.ts";
import type { SearchedTest, TestInfo, ErrorInfo } from "../../report/check/result.ts";
import type { RunResult } from "../../report/result.ts";
import type { SuiteTest } from "../../tree/suite.ts";
import type { Deadline } from "../deadline.ts";
import { markInherited } from "../inherited.ts";
import type { Search } from "../options.ts";
import type { Target } from "../program.ts";
import type { Base } from "./base.ts";
import type { Pool } from "./pool.ts";
import type { Answer } from "./worker.ts";

/** What the tests of one tree have in common. */
export interface TestContext {
  pool: Pool;
  base: Base | undefined;
  deadline: Deadline;
}

export const infoOf = ({ name, description, suite, rule, tier, extra }: SuiteTest): TestInfo => ({
  name,
  description,
  suite,
  rule,
  tier,
  extra,
});

/** `excused` are the kinds of finding that another test has been failed for. */
export async function searchTest(
  target: Target & { test: SuiteTest },
  search: Search,
  excused: FindingKind[],
  { pool, base, deadline }: TestContext,
): Promise<Answer> {
  const { test, system } = target;
  const inFull = { ...search, budget: { total: search.budget.total, afterFinding: Infinity } };
  const attempt = async (given: Search): Promise<Answer> => {
    const answer = await pool.run({ work: "examine", target, search: { ...given, time: deadline.left } });
    const { result } = answer;
    if (!result) return answer;
    if (base && result.findings.length > 0) {
      const ofBase = await base.findingsIn(test, inFull);
      result.findings = markInherited({ findings: result.findings, sources: system.sources }, ofBase);
    }
    return { result: unlessBlind(result, test, excused) };
  };
  const first = await attempt(search);
  // What is inherited costs no marks, so it is no reason to stop looking.
  const { stoppedBy, findings = [] } = first.result ?? {};
  const isUnsettled =
    stoppedBy === "budget" && findings.length > 0 && findings.every((each) => each.inherited);
  return isUnsettled ? attempt(inFull) : first;
}

/** A test that relies on a kind of finding has not passed while that kind is looked past. */
function unlessBlind(result: RunResult, { reliesOn }: SuiteTest, excused: FindingKind[]): RunResult {
  const kind = excused.find((each) => reliesOn.includes(each));
  if (!kind || result.verdict !== "pass") return result;
  const message = `a ${kind} of its own would not show beside the one that fails another rule: fix that first`;
  const warnings = [...result.warnings, { kind: "unchecked", message }];
  return { ...result, verdict: "incomplete", stoppedBy: "unchecked", warnings };
}

/** A test that has no result, and why. */
export function unsearched(
  test: SuiteTest,
  kernel: string,
  { cpus, strategy, depth }: Search,
  why: ErrorInfo | "time" | "interrupted",
): SearchedTest {
  return {
    ...infoOf(test),
    verdict: "incomplete",
    ...(typeof why === "string" ? { stoppedBy: why } : { error: why, stoppedBy: null }),
    depthCovered: null,
    ...{ schedules: 0, completeRuns: 0, instructions: 0, work: 0, seconds: 0 },
    ...{ outcomes: [], outcomeTraces: [], findings: [], warnings: [], assumptions: [] },
    command: test.name,
    kernel,
    cpus,
    strategy,
    depth: depth === Infinity ? null : depth,
    concurrent: true,
  };
}
