// The report that a student hands in: GitHub-flavoured Markdown with every test's output.
import { adviceOf, causeBehind, evidenceOf, leadOf, symptomOf } from "../cause-words.ts";
import { renderStack } from "../finding.ts";
import { renderPlace } from "../place.ts";
import type { ReportedFinding } from "../result.ts";
import { excerpt, replayCommand } from "../run.ts";
import { count, PLAIN, printable, printableLine } from "../text.ts";
import { adviceOn, type Fix, fixesOf } from "./fixes.ts";
import { shownVerdictOf, shownVerdictOfRule } from "./inherited.ts";
import { lookLinesOf, markLinesOf } from "./marks.ts";
import type { MarkedResult, MarkedTree, TestResult } from "./result.ts";
import { coverageOf, gapsOf, headlineOf, notesOf, reachOf, remarksOf } from "./summary.ts";
import { RULE_VERDICTS, tierSummariesOf, TIER_NAMES } from "./tiers.ts";

const MOST_OUTPUTS = 20;

/** Inline text with nothing left in it that Markdown or HTML would act on. */
function text(plain: string): string {
  return printableLine(plain.trim())
    .replace(/[\\`*[\]<>&|~#$@!]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|:(?=\/\/)|(?<=www)\.|^[-+=]/gi, "\\$&")
    .replace(/^(\d+)([.)])/, "$1\\$2");
}

/** The fence is longer than any run of backticks inside it. */
function block(plain: string): string {
  const longest = (plain.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = "`".repeat(longest + 1);
  return `${fence}text\n${printable(plain)}\n${fence}`;
}

const nameOf = ({ name, tier, extra }: TestResult): string =>
  text(extra ? `${name} (${TIER_NAMES[tier]})` : name);

function table(heading: string[], rows: (string | number)[][]): string {
  const lines = [heading, heading.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`);
  return rows.length > 0 ? lines.join("\n") : "";
}

function resultOf(test: TestResult): string {
  if (test.verdict === "skipped") return test.reason;
  return test.findings.length > 0
    ? test.findings.map(headlineOf).join("; ")
    : [reachOf(test), ...notesOf(test)].join("; ");
}

function pointsOf({ name }: TestResult, { marks }: MarkedTree): string {
  const { points, score } = marks.find((mark) => mark.name === name)!;
  return points > 0 ? `${score ?? "?"} of ${points}` : "";
}

function findingParts(finding: ReportedFinding): string[] {
  const { stack, sides, trace } = finding;
  const cause = causeBehind(finding);
  const advice = text(adviceOf(finding));
  return [
    `**${text(headlineOf(finding))}**: ${text(leadOf(finding).message)}`,
    ...(cause
      ? [
          ...renderPlace(cause, PLAIN).map(block),
          evidenceOf(cause)
            .map((line) => `- ${text(line)}`)
            .join("\n"),
          advice,
          text(symptomOf(finding)),
        ]
      : []),
    ...(stack.length > 0 ? [block(renderStack(stack))] : []),
    ...sides.flatMap((side) => [
      text(side.message),
      ...(side.stack.length > 0 ? [block(renderStack(side.stack))] : []),
    ]),
    cause ? "" : advice,
    ...(trace ? [block(replayCommand(trace))] : []),
  ];
}

function testParts(test: TestResult): string[] {
  const heading = [`### ${nameOf(test)}: ${shownVerdictOf(test)}`, `Checks that ${text(test.description)}.`];
  if (test.verdict === "skipped") return [...heading, `Skipped: ${text(test.reason)}.`];
  if (test.error) return [...heading, block(test.error.message)];
  const { findings, warnings, outcomes, schedules, cpus, assumptions, verdict } = test;
  return [
    ...heading,
    text(`${count(schedules, "schedule")} on ${count(cpus, "CPU")}. ${coverageOf(test)}`),
    verdict !== "fail" && assumptions.length > 0 ? text(`Assumed: ${assumptions.join("; ")}.`) : "",
    ...findings.flatMap(findingParts),
    ...warnings.map(({ message }) => text(`Warning: ${message}`)),
    outcomes.length === 1 ? "Output:" : `${count(outcomes.length, "distinct output")}:`,
    ...outcomes.slice(0, MOST_OUTPUTS).map((output) => block(excerpt(output))),
  ];
}

function fixItem(fix: Fix, index: number): string {
  const { finding, tests } = fix;
  const said = [
    leadOf(finding).message,
    ...adviceOn(fix),
    `Fails ${tests.map(({ name }) => name).join(", ")}.`,
  ];
  return `${index + 1}. **${text(headlineOf(finding))}**: ${text(said.join(" "))}`;
}

function treeParts(tree: MarkedTree): string[] {
  const { path, status, error, tests } = tree;
  const remarks = [...remarksOf(tree), ...(error ? [error.message] : [])];
  const rules = tree.rules.filter(({ number }) => tests.some(({ rule }) => rule === number));
  const fixes = fixesOf(tests).map(fixItem);
  return [
    `## ${text(path)}${status === "checked" ? "" : `: ${status}`}`,
    ...[...tierSummariesOf(tree).map(({ text }) => text), ...markLinesOf(tree), ...lookLinesOf(tree)].map(
      (line) => `**${text(line)}**`,
    ),
    remarks.length > 0 ? block(remarks.join("\n")) : "",
    table(
      ["rule", "verdict", "what it asks"],
      rules.map((rule) => [rule.number, RULE_VERDICTS[shownVerdictOfRule(rule, tests)], text(rule.text)]),
    ),
    ...(fixes.length > 0 ? ["To fix, starting from the first:", fixes.join("\n")] : []),
    table(
      ["test", "verdict", "points", "result"],
      tests.map((test) => [nameOf(test), shownVerdictOf(test), pointsOf(test, tree), text(resultOf(test))]),
    ),
    ...(status === "checked" ? tests.flatMap(testParts) : []),
  ];
}

export function renderMarkdown(result: MarkedResult): string {
  const hasOthers = result.trees.some(({ marks }) => marks.some(({ suite }) => suite !== "threads"));
  const parts = [
    `# ${hasOthers ? "Tests" : "Thread tests"} by xv6-explore`,
    ...gapsOf(result),
    ...result.trees.flatMap(treeParts),
  ];
  return `${parts.filter((part) => part !== "").join("\n\n")}\n`;
}
