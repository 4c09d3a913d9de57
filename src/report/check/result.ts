// What `check` comes to, as plain data. This is its JSON and what `merge` reads, so it has a version.
import type { SkipCause, Tier } from "../../assignment.ts";
import type { Warning } from "../../detect/finding.ts";
import type { ReportedFinding, RunResult } from "../result.ts";

export const CHECK_FORMAT = "xv6-explore check";
/** Raise this only for a change that an older reader would misread. New fields need none. */
export const CHECK_VERSION = 1;

export const TREE_STATUSES = ["checked", "build-failed", "boot-failed", "unknown-api"] as const;

/** Why something has no result. */
export interface Trouble {
  message: string;
  /** A fault of xv6-explore itself, and not of the tree. */
  ourFault: boolean;
  /** Of a kernel that does not boot. The message tells them too. */
  findings?: ReportedFinding[];
}

export interface TestInfo {
  name: string;
  description: string;
  /** The number of the rule that it checks. Null for what lies beyond the assignment. */
  rule: number | null;
  tier: Tier;
  /** Its tier is any but `required`. */
  extra: boolean;
}

export interface SkippedTest extends TestInfo {
  verdict: "skipped";
  reason: string;
  skippedFor: SkipCause;
}

export interface SearchedTest extends TestInfo, RunResult {
  /** Set if the search could not be made, and the verdict is then `incomplete`. */
  error?: Trouble;
  /** Set if it was read back from an earlier check. */
  resumed?: boolean;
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
  error?: Trouble;
  workarounds: string[];
  /** The thread API, as it was recognised. */
  threadApi: string[];
  /** Those that hold for every test: faults during boot, and detectors that are off. */
  warnings: Warning[];
  seconds: number;
  /** Whether this was read back from an earlier check of the same files. */
  resumed: boolean;
  /** Empty if no test could be run. */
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
}

export function missingShards({ shards }: CheckResult): number[] {
  return Array.from({ length: shards.count }, (_, i) => i + 1).filter((k) => !shards.included.includes(k));
}
