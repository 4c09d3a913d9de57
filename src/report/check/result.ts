// What `check` comes to, as plain data. This is its JSON and what `merge` reads, so it has a version.
import type { SkipCause, Tier } from "../../assignment.ts";
import type { Warning } from "../../detect/detector.ts";
import type { ReportedFinding, RunResult } from "../result.ts";

export const CHECK_FORMAT = "xv6-explore check";
/** Raise this only for a change that an older reader would misread. New fields need none. */
export const CHECK_VERSION = 1;

export const TREE_STATUSES = ["checked", "build-failed", "boot-failed", "unknown-api"] as const;

/** Why something has no result. */
export interface ErrorInfo {
  message: string;
  /** A fault of xv6-explore itself, and not of the tree. */
  ourFault: boolean;
  /** Of a kernel that does not boot. The message tells them too. */
  findings?: ReportedFinding[];
}

export interface TestInfo {
  name: string;
  description: string;
  /** The number of the rule that it checks. Null for what lies beyond the assignment, and in the other suites. */
  rule: number | null;
  tier: Tier;
  /** Its tier is any but `required`. */
  extra: boolean;
  /** `threads`, `process`, `cow` or `fs`. Every test of a marked tree has it. */
  suite?: string;
}

export interface SkippedTest extends TestInfo {
  verdict: "skipped";
  reason: string;
  skippedFor: SkipCause;
}

export interface SearchedTest extends TestInfo, RunResult {
  /** Set if the search could not be made, and the verdict is then `incomplete`. */
  error?: ErrorInfo;
  /** Set if it was read back from an earlier check. */
  resumed?: boolean;
  /** For each of `findings`, its story as `replay` tells it. Null for one that could not be told. */
  stories?: (string | null)[];
}

export type TestResult = SkippedTest | SearchedTest;

export interface RuleResult {
  number: number;
  tier: Tier;
  text: string;
  /** `inapplicable` if it is not about this kind of API, and `unchecked` if some of its tests were not asked for. */
  verdict: TestResult["verdict"] | "inapplicable" | "unchecked";
}

export interface TreeResult {
  path: string;
  /** The folder within `path` that was built: "." for `path` itself. Null if none was, or it is not known. */
  root: string | null;
  /** The other trees within `path`, which were passed over. */
  otherRoots: string[];
  status: (typeof TREE_STATUSES)[number];
  /** Why it did not build or boot. */
  error?: ErrorInfo;
  workarounds: string[];
  /** The thread API, as it was recognised. */
  threadApi: string[];
  /** Those that hold for every test: faults during boot, and detectors that are off. */
  warnings: Warning[];
  seconds: number;
  /** Whether this was read back from an earlier check of the same files. */
  resumed: boolean;
  /** Empty if no thread test could be run. */
  rules: RuleResult[];
  tests: TestResult[];
}

export interface CheckResult {
  format: typeof CHECK_FORMAT;
  version: number;
  /** The options that bear on a verdict. Shards that differ in them are not merged. */
  settings: Record<string, unknown>;
  /** Which of how many shards this holds, counted from 1. */
  shards: { count: number; included: number[] };
  /** The trees that an interrupted check did not finish. */
  pending: string[];
  trees: TreeResult[];
  /** What it was last marked by. It bears on no verdict, so it is not among `settings`. */
  rubric?: Rubric;
}

export interface Rubric {
  /** Points by the name of a test, and 0 for any other. Null for 1 each, and 0 for those beyond the assignment. */
  tests: Record<string, number> | null;
  extraCreditCap: number | null;
}

export const DEFAULT_RUBRIC: Rubric = Object.freeze({ tests: null, extraCreditCap: null });

export interface TestMark extends Pick<TestInfo, "name" | "suite" | "rule" | "tier"> {
  /** What it is worth: as extra credit, unless it is required. */
  points: number;
  /** `passed` and `inherited` earn the points. */
  outcome: "passed" | "inherited" | "failed" | "missing" | "inapplicable" | "unjudged";
  /** What it adds to the tree's score. Null if it is unjudged. */
  score: number | null;
}

export interface Marks {
  /** With its extra credit. Null if nothing could be judged. */
  score: number | null;
  /** The required points. */
  maxScore: number;
  /** The part of the score that is extra credit. */
  extraCredit: number;
  /** Extra credit that would count if every required point were earned. */
  heldBack: number;
  /** Why a person should look before the score is handed out. Empty if there is no need. */
  needsLook: string[];
  /** One for each test that was asked for, whether or not it ran. */
  marks: TestMark[];
}

/** Why a tree in `pending` needs a look. */
export const UNFINISHED = "the check did not finish";

export interface MarkedTree extends TreeResult, Marks {}

export interface MarkedResult extends CheckResult {
  rubric: Rubric;
  trees: MarkedTree[];
}

export function missingShards({ shards }: CheckResult): number[] {
  return Array.from({ length: shards.count }, (_, i) => i + 1).filter((k) => !shards.included.includes(k));
}
