// A check for the terminal: a row for each test of each tree, and for a class a grid of them all.
import type { TextOptions } from "../finding.ts";
import type { ReportedFinding } from "../result.ts";
import { columns, count, duration, indent, printable, printableLine, type Style, wrap } from "../text.ts";
import type { CheckResult, TestResult, TreeResult } from "./result.ts";
import { gapsOf, placeOf, reachOf, remarksOf, wasCutShort, whenOf } from "./summary.ts";

const MOST_FINDINGS = 4;

const LEGEND = [
  "always: fails with no preemption. race, depth N: takes N preemptions. *: extra credit, or beyond.",
  "`xv6-explore replay TRACE` explains a finding.",
];

const nameOf = ({ name, extra }: Pick<TestResult, "name" | "extra">): string => (extra ? `${name}*` : name);

function colourOf(verdict: TestResult["verdict"], style: Style): (text: string) => string {
  return { pass: style.green, fail: style.red, incomplete: style.yellow, skipped: style.dim }[verdict];
}

/** One mistake often shows at several lines, so the first of each kind has the first claim to a row. */
function mostTelling(findings: ReportedFinding[]): ReportedFinding[] {
  const isFirst = (finding: ReportedFinding): boolean =>
    findings.find(({ kind }) => kind === finding.kind) === finding;
  const ranked = findings.toSorted((a, b) => Number(isFirst(b)) - Number(isFirst(a)));
  return findings.filter((finding) => ranked.indexOf(finding) < MOST_FINDINGS);
}

function renderTests(tests: TestResult[], style: Style): string[] {
  const shown = tests.map((test) => (test.verdict === "skipped" ? [] : mostTelling(test.findings)));
  const cells = (finding: ReportedFinding): string[] => [
    whenOf(finding),
    finding.kind,
    placeOf(finding),
    finding.trace ?? "",
  ];
  const findingRows = columns(shown.flat().map((finding) => cells(finding).map(printableLine)));
  const widest = (words: string[]): number => Math.max(...words.map((word) => word.length)) + 2;
  const names = tests.map((test) => printableLine(nameOf(test)));
  const [nameWidth, verdictWidth] = [widest(names), widest(tests.map(({ verdict }) => verdict))];

  return tests.flatMap((test, i) => {
    const lines = findingRows.splice(0, shown[i].length);
    if (test.verdict === "skipped") lines.push(printableLine(test.reason));
    else {
      if (test.findings.length > lines.length) lines.push(`and ${test.findings.length - lines.length} more`);
      if (test.findings.length === 0) lines.push(reachOf(test));
      else if (test.stoppedBy) lines.push(style.dim(`(${reachOf(test)})`));
      if (test.error) lines.push(...printable(test.error.message).split("\n"));
      lines.push(...test.warnings.map(({ message }) => style.dim(printableLine(`warning: ${message}`))));
    }
    const verdict = (test.verdict === "fail" ? "FAIL" : test.verdict).padEnd(verdictWidth);
    const start = names[i].padEnd(nameWidth) + colourOf(test.verdict, style)(verdict);
    return lines.map((line, row) => (row === 0 ? start : " ".repeat(nameWidth + verdictWidth)) + line);
  });
}

function renderTree(tree: TreeResult, { style, width }: Required<TextOptions>): string {
  const { path, status, error, tests, seconds, resumed } = tree;
  const when = resumed ? "from an earlier check; --fresh checks again" : duration(seconds);
  const remarks = remarksOf(tree).map((line) => wrap(printable(line), width - 2, "  "));
  const body = [
    ...remarks.flatMap((remark) => remark.split("\n")).map(style.dim),
    ...(error ? [printable(error.message)] : []),
    ...(status === "checked" ? renderTests(tests, style) : []),
  ];
  const state = status === "checked" ? "" : ` ${style.red(status)}`;
  return `${style.bold(printableLine(path))}${state} ${style.dim(`(${when})`)}\n${indent(body.join("\n"))}`;
}

function cellOf(test: TestResult | undefined): string {
  if (!test || test.verdict === "skipped") return "-";
  if (test.verdict === "fail")
    return test.findings[0].preemptions === 0 ? "ALWAYS" : `RACE ${test.findings[0].preemptions}`;
  if (test.error) return "error";
  if (test.verdict === "incomplete" && !wasCutShort(test)) return test.stoppedBy!;
  return `${test.verdict === "pass" ? "pass" : "only"} ${test.depthCovered ?? ""}`.replace(/only $/, "?");
}

/** The tree comes last, where a name of any width or direction cannot disturb the columns. */
function renderGrid(trees: TreeResult[], style: Style): string {
  const names = [...new Set(trees.flatMap(({ tests }) => tests.map(nameOf)))];
  const rows = trees.map(({ path, status, tests }) => [
    ...names.map((name) => cellOf(tests.find((test) => nameOf(test) === name))),
    status === "checked" ? path : `${path} (${status})`,
  ]);
  const heading = [...names.map((name) => name.replace(/^test_/, "")), "tree"];
  const [first, ...rest] = columns([heading, ...rows].map((row) => row.map(printableLine)));
  const legend = "pass N: to depth N. only N: no finding, but only depth N was covered. -: skipped.";
  return [style.bold(first), ...rest, style.dim(legend)].join("\n");
}

function totalsOf(trees: TreeResult[]): string {
  const verdicts = trees.flatMap(({ tests }) => tests.map(({ verdict }) => verdict));
  const tally = (all: string[], words: Record<string, string>): string[] =>
    Object.entries(words).flatMap(([key, word]) => {
      const number = all.filter((each) => each === key).length;
      return number > 0 ? [`${number} ${word}`] : [];
    });
  const ofTrees = tally(
    trees.map(({ status }) => status),
    {
      "build-failed": "did not build",
      "boot-failed": "did not boot",
      "unknown-api": "with no known thread API",
    },
  );
  const ofTests = tally(verdicts, {
    pass: "passed",
    fail: "failed",
    incomplete: "incomplete",
    skipped: "skipped",
  });
  const sentence = (number: number, noun: string, parts: string[]): string =>
    `${count(number, noun)}${parts.length > 0 ? `: ${parts.join(", ")}` : ""}.`;
  return `${sentence(trees.length, "tree", ofTrees)} ${sentence(verdicts.length, "test", ofTests)}`;
}

export function renderCheck(result: CheckResult, options: Required<TextOptions>): string {
  const { trees } = result;
  const { style } = options;
  const verdicts = trees.flatMap(({ tests }) => tests.map(({ verdict }) => verdict));
  const closing = [
    ...(verdicts.includes("fail") ? LEGEND.map(style.dim) : []),
    ...(trees.some(({ tests }) => tests.some(wasCutShort))
      ? [style.dim("--time gives each tree longer.")]
      : []),
    style.bold(totalsOf(trees)),
    ...gapsOf(result),
  ];
  return [
    ...trees.map((tree) => renderTree(tree, options)),
    ...(trees.length > 1 ? [renderGrid(trees, style)] : []),
    closing.join("\n"),
  ].join("\n\n");
}
