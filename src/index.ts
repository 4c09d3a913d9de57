// The library: what the commands do, for a grader's own scripts. docs/library.md describes it.
export { BootFailure } from "./api/boot-failure.ts";
export { check } from "./api/check/check.ts";
export { merge, type MergeOptions } from "./api/check/merge.ts";
export type { CheckOptions, CheckProgress } from "./api/check/options.ts";
export { renderClassPage } from "./api/check/page.ts";
export { explore, type ExploreOptions } from "./api/explore.ts";
export { replay } from "./api/replay.ts";
export type { Tier } from "./assignment.ts";
export type { Cause, CauseSide, SourcePlace, TakenLock } from "./detect/cause.ts";
export type { Warning } from "./detect/detector.ts";
export type { Finding, FindingKind } from "./detect/finding.ts";
export { ToolError, UserError } from "./errors.ts";
export type { Largeness } from "./explore/deepening.ts";
export type { Progress } from "./explore/search.ts";
export { renderGrades } from "./report/check/grades.ts";
export type {
  CheckResult,
  MarkedResult,
  MarkedTree,
  Rubric,
  RuleResult,
  TestMark,
  TestResult,
  TreeResult,
} from "./report/check/result.ts";
export type { Race, ReplayResult, ReportedFinding, RunResult, Verdict } from "./report/result.ts";
