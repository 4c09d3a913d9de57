// The report that a student hands in: GitHub-flavoured Markdown with every test's output.
import { renderStack } from "../finding.ts";
import type { ReportedFinding } from "../result.ts";
import { describeCoverage, excerpt, replayCommand } from "../run.ts";
import { count, printable, printableLine } from "../text.ts";
import type { CheckResult, TestResult, TreeResult } from "./result.ts";
import { gapsOf, headlineOf, reachOf, remarksOf } from "./summary.ts";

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

const nameOf = ({ name, extra }: TestResult): string => text(extra ? `${name} (extra)` : name);

function resultOf(test: TestResult): string {
  if (test.verdict === "skipped") return test.reason;
  return test.findings.length > 0 ? test.findings.map(headlineOf).join("; ") : reachOf(test);
}

function findingParts(finding: ReportedFinding): string[] {
  const { message, stack, sides, advice, trace } = finding;
  return [
    `**${text(headlineOf(finding))}**: ${text(message)}`,
    ...(stack.length > 0 ? [block(renderStack(stack))] : []),
    ...sides.flatMap((side) => [
      text(side.message),
      ...(side.stack.length > 0 ? [block(renderStack(side.stack))] : []),
    ]),
    text(advice),
    ...(trace ? [block(replayCommand(trace))] : []),
  ];
}

function testParts(test: TestResult): string[] {
  const heading = [`### ${nameOf(test)}: ${test.verdict}`, `Checks that ${text(test.description)}.`];
  if (test.verdict === "skipped") return [...heading, `Skipped: ${text(test.reason)}.`];
  if (test.error) return [...heading, block(test.error.message)];
  const { findings, warnings, outcomes, schedules, cpus, assumptions, verdict } = test;
  return [
    ...heading,
    text(`${count(schedules, "schedule")} on ${count(cpus, "CPU")}. ${describeCoverage(test)}`),
    verdict !== "fail" && assumptions.length > 0 ? text(`Assumed: ${assumptions.join("; ")}.`) : "",
    ...findings.flatMap(findingParts),
    ...warnings.map(({ message }) => text(`Warning: ${message}`)),
    outcomes.length === 1 ? "Output:" : `${count(outcomes.length, "distinct output")}:`,
    ...outcomes.slice(0, MOST_OUTPUTS).map((output) => block(excerpt(output))),
  ];
}

function treeParts(tree: TreeResult): string[] {
  const { path, status, error, tests } = tree;
  const remarks = [...remarksOf(tree), ...(error ? [error.message] : [])];
  const rows = tests.map((test) => `| ${nameOf(test)} | ${test.verdict} | ${text(resultOf(test))} |`);
  return [
    `## ${text(path)}${status === "checked" ? "" : `: ${status}`}`,
    remarks.length > 0 ? block(remarks.join("\n")) : "",
    rows.length > 0 ? ["| test | verdict | result |", "| --- | --- | --- |", ...rows].join("\n") : "",
    ...(status === "checked" ? tests.flatMap(testParts) : []),
  ];
}

export function renderMarkdown(result: CheckResult): string {
  const parts = ["# Thread tests by xv6-explore", ...gapsOf(result), ...result.trees.flatMap(treeParts)];
  return `${parts.filter((part) => part !== "").join("\n\n")}\n`;
}
