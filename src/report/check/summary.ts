// The words that every format of a check's report shares. The text is not escaped yet.
import { adviceOf, causeBehind, evidenceOf, symptomOf, tellsParties } from "../cause-words.ts";
import { placeOf } from "../place.ts";
import type { ReportedFinding } from "../result.ts";
import { describeCoverage, replayCommand, stockLinesOf } from "../run.ts";
import { count } from "../text.ts";
import { shownVerdictOf } from "./inherited.ts";
import {
  type CheckResult,
  missingShards,
  type SearchedTest,
  type TestResult,
  type TreeResult,
} from "./result.ts";

/** "always" if the default schedule fails, else the depth of the race. */
export function whenOf({ preemptions }: Pick<ReportedFinding, "preemptions">): string {
  return preemptions === 0 ? "always" : `race, depth ${preemptions}`;
}

/** "panic, caused at proc.c:163 (race, depth 1)", or with no cause "panic at vm.c:70 (always)". */
export function headlineOf(finding: ReportedFinding): string {
  const cause = causeBehind(finding);
  const where =
    cause && placeOf(cause) ? `, caused at ${placeOf(cause)}` : placeOf(finding) && ` at ${placeOf(finding)}`;
  return `${finding.kind}${where} (${whenOf(finding)}${finding.inherited ? ", inherited" : ""})`;
}

/** The cause, the advice and how it showed; or with no cause the finding, its sides and the advice. */
function accountOf(finding: ReportedFinding): string[] {
  const cause = causeBehind(finding);
  const sides = tellsParties(finding) ? [] : finding.sides.map(({ message }) => message);
  return cause
    ? [cause.message, ...evidenceOf(cause), adviceOf(finding), symptomOf(finding), ...sides]
    : [finding.message, ...sides, adviceOf(finding)];
}

/** How far the search of a test with no finding got, in a few words. */
export function reachOf({ error, stoppedBy, depthCovered, schedules, strategy }: SearchedTest): string {
  if (error) return error.ourFault ? "a fault of xv6-explore" : "does not run";
  const covered = depthCovered === null ? "no depth covered" : `depth ${depthCovered}`;
  const reach = strategy === "exhaustive" ? covered : `${count(schedules, "schedule")} sampled`;
  const why = {
    time: "out of time",
    schedules: "out of schedules",
    budget: "out of budget",
    interrupted: "interrupted",
    "too-long": "too long",
    input: "waits for input",
    unchecked: "but a run could not be checked",
  };
  return stoppedBy ? `${reach}, ${why[stoppedBy]}` : reach;
}

/** What a test remarked on in its default schedule, such as a call that the kernel refused. */
export function notesOf({ outcomes, verdict }: SearchedTest): string[] {
  const lines = verdict === "fail" ? [] : (outcomes.at(0)?.match(/(?<=^NOTE: ).*/gm) ?? []);
  return [...new Set(lines)].map((line) => `note: ${line}`);
}

/** How far a test was searched. Of one that has failed, that is beside the point. */
export function coverageOf(test: SearchedTest): string {
  return test.verdict === "fail" ? "" : describeCoverage(test);
}

/** All that there is to say of one test, as lines of plain text. */
export function detailsOf(test: TestResult): string[] {
  if (test.verdict === "skipped") return [`Skipped: ${test.reason}.`];
  if (test.error) return [test.error.message];
  const findings = test.findings.flatMap((finding) => [
    headlineOf(finding),
    ...accountOf(finding).map((line) => `  ${line}`),
    ...(finding.trace ? [`  ${replayCommand(finding.trace)}`] : []),
  ]);
  const warnings = test.warnings.map(({ message }) => `warning: ${message}`);
  return [
    ...findings,
    test.hint && shownVerdictOf(test) !== "inherited" ? `Hint: ${test.hint}` : "",
    ...stockLinesOf(test),
    ...notesOf(test),
    ...warnings,
    coverageOf(test),
  ].filter((line) => line.trim() !== "");
}

function describeRoot({ root, otherRoots }: TreeResult): string[] {
  if (root === null || root === ".") return [];
  const choice = `, the only tree with thread calls, and not ${otherRoots.join(" or ")}`;
  return [`folder:  ${root}${otherRoots.length > 0 ? choice : ""}`];
}

/** What holds for a whole tree. */
export function remarksOf(tree: TreeResult): string[] {
  const { workarounds, threadApi, warnings } = tree;
  return [
    ...describeRoot(tree),
    ...(workarounds.length > 0 ? [`worked around: ${workarounds.join(", ")}`] : []),
    ...threadApi,
    ...warnings.map(({ message }) => `warning: ${message}`),
  ];
}

/** What a check leaves out, if anything. */
export function gapsOf(result: CheckResult): string[] {
  const { pending, shards } = result;
  const missing = missingShards(result);
  return [
    ...(pending.length > 0
      ? [`Interrupted with ${count(pending.length, "tree")} to go. The same command resumes.`]
      : []),
    ...(missing.length > 0
      ? [`This holds shard ${shards.included.join(", ")} of ${shards.count}, and not the others.`]
      : []),
  ];
}
