// Failures that the base has too. Their verdict stays `fail`, and reports show them under a word of their own.
import type { ReportedFinding } from "../result.ts";
import type { RuleResult, TestResult } from "./result.ts";

export type ShownVerdict = RuleResult["verdict"] | "inherited";

export const isOwn = ({ inherited }: ReportedFinding): boolean => !inherited;

export function shownVerdictOf(test: TestResult): ShownVerdict {
  return test.verdict === "fail" && !test.findings.some(isOwn) ? "inherited" : test.verdict;
}

export function shownVerdictOfRule({ number, verdict }: RuleResult, tests: TestResult[]): ShownVerdict {
  const failsItself = tests.some((test) => test.rule === number && shownVerdictOf(test) === "fail");
  return verdict === "fail" && !failsItself ? "inherited" : verdict;
}
