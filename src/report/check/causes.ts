// One mistake fails many tests. This gathers a tree's findings by cause, in the order in which to fix them.
import { type Rule, ruleNumbered, RULES, TIERS, tierOf } from "../../assignment.ts";
import type { ReportedFinding } from "../result.ts";
import type { SearchedTest, TestResult } from "./result.ts";

export interface Cause {
  /** The test that shows it best, and the finding there. */
  test: SearchedTest;
  finding: ReportedFinding;
  /** The rule that it breaks, if it is within the assignment. */
  rule: Rule | undefined;
  /** Each test that it fails. */
  tests: SearchedTest[];
}

interface Sighting {
  test: SearchedTest;
  finding: ReportedFinding;
}

const LOCK_RULES = [7, 8, 9];
const [JOIN_RULE, WAKEUP_RULE] = [6, 9];

/** A line of a test says only which test it was, and not where the mistake is. */
const isInTest = ({ file }: ReportedFinding): boolean =>
  file === null || /(^|\/)(test_\w+\.c|threads\.h|harness\.h)$/.test(file);

function keyOf(finding: ReportedFinding): string {
  const { kind, message, file, function: name } = finding;
  if (!isInTest(finding)) return `${kind} ${file} ${name}`;
  return kind === "output" ? message : kind;
}

/** One mistake often shows at several lines of a test, so only the first finding of each kind counts. */
function sightingsIn(test: SearchedTest): Sighting[] {
  const isFirst = (finding: ReportedFinding): boolean =>
    test.findings.find(({ kind }) => kind === finding.kind) === finding;
  return test.findings.filter(isFirst).map((finding) => ({ test, finding }));
}

/** The rule that such a finding is about, if one of its own tests fails, and else the most basic that does. */
function ruleBrokenBy({ kind }: ReportedFinding, failed: SearchedTest[]): number | null {
  const rules = failed.map(({ rule }) => rule);
  const isOfLocks = rules.every((rule) => rule === null || LOCK_RULES.includes(rule));
  const owner =
    kind === "deadlock"
      ? isOfLocks
        ? WAKEUP_RULE
        : JOIN_RULE
      : RULES.find(({ owns }) => owns.includes(kind))?.number;
  return owner !== undefined && rules.includes(owner) ? owner : rules[0];
}

function causeOf(sightings: Sighting[]): Cause {
  const tests = sightings.map(({ test }) => test);
  const rule = ruleBrokenBy(sightings[0].finding, tests);
  const [best] = sightings
    .filter(({ test }) => test.rule === rule)
    .sort((a, b) => a.finding.preemptions - b.finding.preemptions);
  return { ...best, rule: ruleNumbered(rule), tests };
}

/** What costs marks comes first; then what needs no race, since it may hide races; then what fails the most. */
function urgencyOf({ rule, finding, test, tests }: Cause): number[] {
  return [
    TIERS.indexOf(tierOf(rule?.number ?? null)),
    Number(test.findings[0] !== finding),
    Math.sign(finding.preemptions),
    -tests.length,
  ];
}

/** `tests` are in the order of their rules. */
export function causesOf(tests: TestResult[]): Cause[] {
  const byKey = new Map<string, Sighting[]>();
  for (const sighting of tests.flatMap((test) => (test.verdict === "fail" ? sightingsIn(test) : []))) {
    const key = keyOf(sighting.finding);
    byKey.set(key, [...(byKey.get(key) ?? []), sighting]);
  }
  return [...byKey.values()].map(causeOf).sort((a, b) => {
    const other = urgencyOf(b);
    return (
      urgencyOf(a)
        .map((value, i) => value - other[i])
        .find(Boolean) ?? 0
    );
  });
}

/** What to change. Where the finding is just what the test looks for, the test's hint says it all. */
export function adviceOn({ finding, test, rule }: Cause): string[] {
  const isOwnCheck = (finding.kind === "output" && isInTest(finding)) || rule?.owns.includes(finding.kind);
  return [...(isOwnCheck && test.hint ? [] : [finding.advice]), ...(test.hint ? [`Hint: ${test.hint}`] : [])];
}
