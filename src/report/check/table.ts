// A check for the terminal: each tree's rules, and for a class a grid of them all.
import type { TextOptions } from "../finding.ts";
import { columns, count, duration, indent, printable, printableLine, type Style, wrap } from "../text.ts";
import { type ShownVerdict, shownVerdictOf, shownVerdictOfRule } from "./inherited.ts";
import { lookLinesOf, markLinesOf } from "./marks.ts";
import { inOrder, type Part, partOf } from "./parts.ts";
import type { CheckResult, MarkedResult, MarkedTree, TreeResult } from "./result.ts";
import { colourOf, renderRules } from "./rule-table.ts";
import { gapsOf, remarksOf } from "./summary.ts";
import { type TierSummary, tierSummariesOf } from "./tiers.ts";

const LEGEND = [
  "always: fails with no preemption. race, depth N: takes N preemptions.",
  "`xv6-explore run TEST` runs one test again, and tells how it failed.",
];
const SHALLOW = "Large tests stop at a depth of their own. `xv6-explore run TEST --depth N` goes further.";

const MORE = { time: "--time gives each tree longer.", budget: "--budget lets each test do more work." };

const CELLS: Record<ShownVerdict, string> = {
  pass: "ok",
  fail: "FAIL",
  inherited: "base",
  incomplete: "?",
  skipped: "-",
  inapplicable: "n/a",
  unchecked: "?",
};

const WORST_FIRST: ShownVerdict[] = ["fail", "incomplete", "inherited", "pass"];

function renderTierSummaries(summaries: TierSummary[], style: Style): string[] {
  return summaries.map(({ text, verdict }) => style.bold(colourOf(verdict, style)(text)));
}

function renderMarks(tree: MarkedTree, { style, width }: Required<TextOptions>): string[] {
  const lines = (text: string): string[] => wrap(printableLine(text), width - 2, "  ").split("\n");
  return [
    ...markLinesOf(tree).flatMap(lines).map(style.bold),
    ...lookLinesOf(tree).flatMap(lines).map(style.yellow),
  ];
}

function renderTree(tree: MarkedTree, options: Required<TextOptions>): string {
  const { path, status, error, seconds, resumed } = tree;
  const { style, width } = options;
  const when = resumed ? "from an earlier check; --fresh checks again" : duration(seconds);
  const remarks = remarksOf(tree).map((line) => wrap(printable(line), width - 2, "  "));
  const body = [
    ...renderTierSummaries(tierSummariesOf(tree), style),
    ...renderMarks(tree, options),
    ...remarks.flatMap((remark) => remark.split("\n")).map(style.dim),
    ...(error ? [printable(error.message)] : []),
  ];
  const state = status === "checked" ? "" : ` ${style.red(status)}`;
  return [
    `${style.bold(printableLine(path))}${state} ${style.dim(`(${when})`)}`,
    indent(body.join("\n")),
    ...(status === "checked" ? [renderRules(tree, options)] : []),
  ].join("\n");
}

/** The tree comes last, where a name of any width or direction cannot disturb the columns. */
function renderGrid(trees: MarkedTree[], style: Style): string {
  const parts = inOrder(trees.flatMap(({ tests }) => tests.flatMap((test) => partOf(test) ?? [])));
  const cellOf = ({ rules, tests }: TreeResult, part: Part): string => {
    const rule = rules.find(({ number }) => number === part);
    if (rule) return CELLS[shownVerdictOfRule(rule, tests)];
    const verdicts = tests.filter((test) => partOf(test) === part).map(shownVerdictOf);
    return CELLS[WORST_FIRST.find((verdict) => verdicts.includes(verdict)) ?? "skipped"];
  };
  const rows = trees.map((tree) => [
    "",
    ...parts.map((part) => cellOf(tree, part)),
    `${tree.score ?? "?"}/${tree.maxScore}${tree.needsLook.length > 0 ? "!" : ""}`,
    tree.status === "checked" ? tree.path : `${tree.path} (${tree.status})`,
  ]);
  const heading = [typeof parts[0] === "string" ? "suite" : "rule", ...parts.map(String), "score", "tree"];
  const [first, ...rest] = columns(
    [heading, ...rows].map((row) => row.map(printableLine)),
    " ",
  );
  const legend = [
    "?: nothing found, but not checked in full. -: skipped. n/a: not for this API.",
    ...(rows.some((row) => row.includes(CELLS.inherited)) ? ["base: fails only as the base does."] : []),
    ...(trees.some(({ needsLook }) => needsLook.length > 0) ? ["!: the score needs a look."] : []),
  ];
  return [style.bold(first), ...rest, ...legend.map(style.dim)].join("\n");
}

function totalsOf(trees: TreeResult[]): string {
  const verdicts = trees.flatMap(({ tests }) => tests.map(shownVerdictOf));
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
    inherited: "inherited",
    incomplete: "incomplete",
    skipped: "skipped",
  });
  const sentence = (number: number, noun: string, parts: string[]): string =>
    `${count(number, noun)}${parts.length > 0 ? `: ${parts.join(", ")}` : ""}.`;
  return `${sentence(trees.length, "tree", ofTrees)} ${sentence(verdicts.length, "test", ofTests)}`;
}

function ranOutOf(trees: TreeResult[], limit: string): boolean {
  return trees.some(({ tests }) =>
    tests.some((test) => test.verdict === "incomplete" && test.stoppedBy === limit),
  );
}

function hasShallowPass({ trees, settings }: CheckResult): boolean {
  return trees.some(({ tests }) =>
    tests.some(
      (test) => test.verdict === "pass" && test.depth !== null && test.depth < Number(settings.depth),
    ),
  );
}

export function renderCheck(result: MarkedResult, options: Required<TextOptions>): string {
  const { trees } = result;
  const { style } = options;
  const verdicts = trees.flatMap(({ tests }) => tests.map(({ verdict }) => verdict));
  const closing = [
    ...(verdicts.includes("fail") ? LEGEND.map(style.dim) : []),
    ...(hasShallowPass(result) ? [style.dim(SHALLOW)] : []),
    ...Object.entries(MORE).flatMap(([limit, advice]) => (ranOutOf(trees, limit) ? [style.dim(advice)] : [])),
    // One tree's table is longer than a screen, so its first line and its marks come again.
    ...(trees.length === 1
      ? [
          ...renderTierSummaries(
            tierSummariesOf(trees[0]).filter(({ tier }, i) => i === 0 || tier === "required"),
            style,
          ),
          ...renderMarks(trees[0], options),
        ]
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
