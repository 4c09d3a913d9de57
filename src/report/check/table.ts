// A check for the terminal: each tree's rules, and for a class a grid of them all.
import type { TextOptions } from "../finding.ts";
import { columns, count, duration, indent, printable, printableLine, type Style, wrap } from "../text.ts";
import type { CheckResult, RuleResult, TreeResult } from "./result.ts";
import { colourOf, renderRules } from "./rule-table.ts";
import { gapsOf, remarksOf, wasCutShort } from "./summary.ts";
import { standingsOf } from "./tiers.ts";

const LEGEND = [
  "always: fails with no preemption. race, depth N: takes N preemptions.",
  "`xv6-explore run TEST` runs one test again, and tells how it failed.",
];
const SHALLOW = "Large tests stop at a depth of their own. `xv6-explore run TEST --depth N` goes further.";

const CELLS: Record<RuleResult["verdict"], string> = {
  pass: "ok",
  fail: "FAIL",
  incomplete: "?",
  skipped: "-",
  inapplicable: "n/a",
  unchecked: "?",
};

function renderStandings(tree: TreeResult, style: Style): string[] {
  return standingsOf(tree).map(({ text, verdict }) => style.bold(colourOf(verdict, style)(text)));
}

function renderTree(tree: TreeResult, options: Required<TextOptions>): string {
  const { path, status, error, seconds, resumed } = tree;
  const { style, width } = options;
  const when = resumed ? "from an earlier check; --fresh checks again" : duration(seconds);
  const remarks = remarksOf(tree).map((line) => wrap(printable(line), width - 2, "  "));
  const body = [
    ...renderStandings(tree, style),
    ...remarks.flatMap((remark) => remark.split("\n")).map(style.dim),
    ...(error ? [printable(error.message)] : []),
  ];
  const state = status === "checked" ? "" : ` ${style.red(status)}`;
  return [
    `${style.bold(printableLine(path))}${state} ${style.dim(`(${when})`)}`,
    ...(body.length > 0 ? [indent(body.join("\n"))] : []),
    ...(status === "checked" ? [renderRules(tree, options)] : []),
  ].join("\n");
}

/** The tree comes last, where a name of any width or direction cannot disturb the columns. */
function renderGrid(trees: TreeResult[], style: Style): string {
  const tested = trees.flatMap(({ tests }) => tests.flatMap(({ rule }) => rule ?? []));
  const numbers = [...new Set(tested)].sort((a, b) => a - b);
  const rows = trees.map(({ path, status, rules }) => [
    "",
    ...numbers.map((number) => CELLS[rules.find((rule) => rule.number === number)?.verdict ?? "skipped"]),
    status === "checked" ? path : `${path} (${status})`,
  ]);
  const heading = ["rule", ...numbers.map(String), "tree"];
  const [first, ...rest] = columns(
    [heading, ...rows].map((row) => row.map(printableLine)),
    " ",
  );
  const legend = "?: nothing found, but not checked in full. -: skipped. n/a: not for this API.";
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

function hasShallowPass({ trees, settings }: CheckResult): boolean {
  return trees.some(({ tests }) =>
    tests.some(
      (test) => test.verdict === "pass" && test.depth !== null && test.depth < Number(settings.depth),
    ),
  );
}

export function renderCheck(result: CheckResult, options: Required<TextOptions>): string {
  const { trees } = result;
  const { style } = options;
  const verdicts = trees.flatMap(({ tests }) => tests.map(({ verdict }) => verdict));
  const closing = [
    ...(verdicts.includes("fail") ? LEGEND.map(style.dim) : []),
    ...(hasShallowPass(result) ? [style.dim(SHALLOW)] : []),
    ...(trees.some(({ tests }) => tests.some(wasCutShort))
      ? [style.dim("--time gives each tree longer.")]
      : []),
    // One tree's table is longer than a screen, so its first line comes again.
    ...(trees.length === 1 ? renderStandings(trees[0], style).slice(0, 1) : []),
    style.bold(totalsOf(trees)),
    ...gapsOf(result),
  ];
  return [
    ...trees.map((tree) => renderTree(tree, options)),
    ...(trees.length > 1 ? [renderGrid(trees, style)] : []),
    closing.join("\n"),
  ].join("\n\n");
}
