// One mistake fails many tests. This gathers a tree's findings into fixes, in the order in which to make them.
import { type Rule, ruleNumbered, RULES, TIERS } from "../../assignment.ts";
import type { Cause } from "../../detect/cause.ts";
import { isSuiteFile } from "../../names.ts";
import { adviceOf, causeBehind } from "../cause-words.ts";
import type { ReportedFinding } from "../result.ts";
import { stockLinesOf } from "../run.ts";
import { isOwn } from "./inherited.ts";
import { partOf, titleOf } from "./parts.ts";
import type { SearchedTest, TestResult } from "./result.ts";

export interface Fix {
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

/** Kinds of cause that one mistake may be taken for, by the schedule. Any other is a family of its own. */
const FAMILIES: Cause["kind"][][] = [
  ["race", "stale-copy"],
  ["lost-wakeup", "missing-wakeup"],
];

const familyOf = ({ kind }: Cause): string => FAMILIES.find((kinds) => kinds.includes(kind))?.[0] ?? kind;

/** A line of a test says only which test it was, and not where the mistake is. */
const isInTest = ({ file }: Pick<Cause, "file">, test: SearchedTest): boolean =>
  file === null || isSuiteFile(file, test.name);

function keyOf({ finding, test }: Sighting): string {
  const cause = causeBehind(finding);
  if (cause && !isInTest(cause, test)) return `${familyOf(cause)} ${cause.file} ${cause.function}`;
  const { kind, message, file, function: name, flaw = "" } = finding;
  if (!isInTest(finding, test)) return `${kind} ${file} ${name}`;
  return kind === "output" ? message : kind + flaw;
}

/** The same mistake in anyone's tree, in words: "race in growproc". Files, lines and numbers are each tree's own. */
export function mistakeOf({ finding, test }: Fix): string {
  const cause = causeBehind(finding);
  const within = (kind: string, name: string | null): string => (name ? `${kind} in ${name}` : kind);
  if (cause && !isInTest(cause, test)) return within(familyOf(cause), cause.function);
  if (!isInTest(finding, test)) return within(finding.kind, finding.function);
  return finding.kind === "output"
    ? finding.message.replace(/(?<![\w-])(0x[\da-f]+|\d+)\b/g, "N")
    : within(finding.kind, test.name);
}

/** One mistake often shows at several lines of a test, so only the first finding of each kind counts. */
function sightingsIn(test: SearchedTest, isWanted: typeof isOwn): Sighting[] {
  const findings = test.findings.filter(isWanted);
  const isFirst = (finding: ReportedFinding): boolean =>
    findings.find(({ kind }) => kind === finding.kind) === finding;
  return findings.filter(isFirst).map((finding) => ({ test, finding }));
}

/** The rule that such a finding is about, if there is one. */
function ownerOf({ kind }: ReportedFinding, failed: (number | null)[]): number | undefined {
  if (kind !== "deadlock") return RULES.find(({ owns }) => owns.includes(kind))?.number;
  return failed.every((rule) => rule === null || LOCK_RULES.includes(rule)) ? WAKEUP_RULE : JOIN_RULE;
}

/** The rule that one of the findings is about, if one of its own tests fails, and else the most basic that does. */
function ruleBrokenBy(sightings: Sighting[]): number | null {
  const failed = sightings.map(({ test }) => test.rule);
  const owners = sightings.map(({ finding }) => ownerOf(finding, failed));
  return failed.find((rule) => rule !== null && owners.includes(rule)) ?? failed[0];
}

function fixOf(sightings: Sighting[]): Fix {
  const tests = [...new Set(sightings.map(({ test }) => test))];
  const tier = TIERS.find((each) => tests.some((test) => test.tier === each));
  const dearest = sightings.filter(({ test }) => test.tier === tier || test.rule !== null);
  const rule = dearest.some(({ test }) => test.rule !== null && test.tier === tier)
    ? ruleBrokenBy(dearest)
    : null;
  const [best] = dearest
    .filter(({ test }) => test.rule === rule)
    .sort((a, b) => a.finding.preemptions - b.finding.preemptions);
  return { ...best, rule: ruleNumbered(rule), tests };
}

/** What costs marks comes first; then what needs no race, since it may hide races; then what fails the most. */
function urgencyOf({ rule, finding, test, tests }: Fix): number[] {
  return [
    TIERS.indexOf(rule?.tier ?? test.tier),
    Number(test.findings.find(isOwn) !== finding),
    Math.sign(finding.preemptions),
    -tests.length,
  ];
}

/** `tests` are in the order of their rules. */
function gather(tests: TestResult[], isWanted: typeof isOwn): Fix[] {
  const byKey = new Map<string, Sighting[]>();
  for (const sighting of tests.flatMap((test) =>
    test.verdict === "fail" ? sightingsIn(test, isWanted) : [],
  )) {
    const key = keyOf(sighting);
    byKey.set(key, [...(byKey.get(key) ?? []), sighting]);
  }
  return [...byKey.values()].map(fixOf).sort((a, b) => {
    const other = urgencyOf(b);
    return (
      urgencyOf(a)
        .map((value, i) => value - other[i])
        .find(Boolean) ?? 0
    );
  });
}

/** What is inherited is not the tree's to fix. */
export const fixesOf = (tests: TestResult[]): Fix[] => gather(tests, isOwn);

/** The fixes, and after them what is inherited, gathered in the same way. */
export function explainedIn(tests: TestResult[]): Fix[] {
  return [...fixesOf(tests), ...gather(tests, (finding) => !isOwn(finding))];
}

/** What to change. Where the finding is just what the test looks for, with nothing behind it, the hint says it all. */
export function adviceOn({ finding, test, rule }: Fix): string[] {
  const isOwnCheck =
    (finding.kind === "output" && isInTest(finding, test)) || rule?.owns.includes(finding.kind);
  const advice = isOwnCheck && test.hint && !causeBehind(finding) ? "" : adviceOf(finding);
  return [...(advice ? [advice] : []), ...(test.hint ? [`Hint: ${test.hint}`] : []), ...stockLinesOf(test)];
}

/** What it costs, in a few words. */
export function stakeOf({ rule, test }: Fix): string {
  if (rule) return `rule ${rule.number}${rule.tier === "required" ? "" : ", extra credit"}`;
  return partOf(test) === null ? "costs no marks" : titleOf(partOf(test));
}
