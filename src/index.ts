// The library: what the commands do, for a grader's own scripts. docs/library.md describes it.
export { BootFailure } from "./api/boot-failure.ts";
export { check, type CheckOptions, type CheckProgress } from "./api/check/check.ts";
export { merge } from "./api/check/merge.ts";
export { explore, type ExploreOptions } from "./api/explore.ts";
export { replay } from "./api/replay.ts";
export type { Tier } from "./assignment.ts";
export type { Cause, CauseSide, SourcePlace, TakenLock } from "./detect/cause.ts";
export type { Finding, FindingKind, Warning } from "./detect/finding.ts";
export { ToolError, UserError } from "./errors.ts";
export type { Progress } from "./explore/search.ts";
export type { CheckResult, RuleResult, TestResult, TreeResult } from "./report/check/result.ts";
export type { Race, ReplayResult, ReportedFinding, RunResult, Verdict } from "./report/result.ts";
