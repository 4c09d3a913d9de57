// From the verdicts of a tree's tests to those of the assignment's rules.
import { RULES } from "../../assignment.ts";
import type { RuleResult, TestResult } from "../../report/check/result.ts";
import { suiteTests } from "../../tree/suite.ts";

function verdictOf(tests: TestResult[], inSuite: number): RuleResult["verdict"] {
  const has = (verdict: TestResult["verdict"]): boolean => tests.some((test) => test.verdict === verdict);
  const skips = tests.flatMap((test) => (test.verdict === "skipped" ? [test.skippedFor] : []));
  if (has("fail")) return "fail";
  if (tests.length < inSuite) return "unchecked";
  if (has("incomplete")) return "incomplete";
  // A rule is about the calls that a tree has, so it does not wait for those that the tree lacks.
  if (has("pass") && !skips.includes("adapter")) return "pass";
  return skips.every((why) => why === "design") ? "inapplicable" : "skipped";
}

export function judgeRules(tests: TestResult[]): RuleResult[] {
  if (tests.every(({ suite = "threads" }) => suite !== "threads")) return [];
  const suite = suiteTests();
  return RULES.map(({ number, tier, text }) => ({
    ...{ number, tier, text },
    verdict: verdictOf(
      tests.filter(({ rule }) => rule === number),
      suite.filter(({ rule }) => rule === number).length,
    ),
  }));
}
