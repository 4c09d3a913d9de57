// One tree for the terminal: its rules with their tests, and then what to fix.
import { type Tier, TIERS } from "../../assignment.ts";
import { causeBehind, evidenceOf, symptomOf } from "../cause-words.ts";
import type { TextOptions } from "../finding.ts";
import { replayCommand } from "../run.ts";
import { indent, printable, printableLine, type Style, wrap } from "../text.ts";
import { adviceOn, type Fix, fixesOf, stakeOf } from "./fixes.ts";
import { isOwn, type ShownVerdict, shownVerdictOf, shownVerdictOfRule } from "./inherited.ts";
import { type Part, partOf, suitesAmong, titleOf } from "./parts.ts";
import type { RuleResult, TestResult, TreeResult } from "./result.ts";
import { headlineOf, notesOf, reachOf, whenOf } from "./summary.ts";
import { RULE_VERDICTS, TIER_NAMES } from "./tiers.ts";

const MOST_FIXES = 12;
/** Of the other threads in a deadlock. */
const MOST_SIDES = 3;

interface Layout extends Required<TextOptions> {
  fixes: Fix[];
  nameWidth: number;
  verdictWidth: number;
}

export function colourOf(verdict: ShownVerdict, style: Style): (text: string) => string {
  const colours: Partial<Record<typeof verdict, (text: string) => string>> = {
    pass: style.green,
    fail: style.red,
    incomplete: style.yellow,
    inherited: style.yellow,
  };
  return colours[verdict] ?? style.dim;
}

/** `start` is as wide as `margin`, but may hold colours. */
function hang(start: string, margin: number, lines: string[]): string[] {
  return lines
    .flatMap((line) => line.split("\n"))
    .map((line, i) => (i === 0 ? start : " ".repeat(margin)) + line);
}

function resultOf(test: TestResult, { fixes, style }: Layout, width: number): string[] {
  const aside = (text: string): string => wrap(printableLine(text), width).replace(/.+/g, style.dim);
  if (test.verdict === "skipped") return [aside(test.reason)];
  const numbers = fixes.flatMap((fix, i) => (fix.tests.includes(test) ? [i + 1] : []));
  const first = test.findings.find(isOwn);
  const inherited = test.findings.filter((finding) => finding.inherited);
  return [
    ...(first ? [`${whenOf(first)}  ${first.kind}  ${style.dim(`see fix ${numbers.join(", ")}`)}`] : []),
    ...(test.stockFault && first ? [aside("stock xv6 fails this too")] : []),
    ...inherited.map((finding) => aside(headlineOf(finding))),
    ...(test.verdict === "fail" ? [] : [reachOf(test)]),
    ...(test.error ? [printable(test.error.message)] : []),
    ...notesOf(test).map(aside),
    ...test.warnings.map(({ message }) => aside(`warning: ${message}`)),
  ];
}

function renderTest(test: TestResult, layout: Layout, margin: number): string[] {
  const { nameWidth, verdictWidth, style, width } = layout;
  const shown = shownVerdictOf(test);
  const verdict = colourOf(shown, style)(RULE_VERDICTS[shown].padEnd(verdictWidth));
  const start = " ".repeat(margin) + printableLine(test.name).padEnd(nameWidth) + verdict;
  const used = margin + nameWidth + verdictWidth;
  return hang(start, used, resultOf(test, layout, width - used));
}

function renderRule(rule: RuleResult, tests: TestResult[], layout: Layout): string[] {
  const { style, width } = layout;
  const own = tests.filter((test) => test.rule === rule.number);
  if (own.length === 0) return [];
  const colour = colourOf(shownVerdictOfRule(rule, own), style);
  const words = wrap(printableLine(rule.text), width - 4).replace(/.+/g, colour);
  return [
    ...hang(`${String(rule.number).padStart(2)}. `, 4, [words]),
    ...own.flatMap((test) => renderTest(test, layout, 6)),
  ];
}

/** What is wrong and what to change, a paragraph to each. */
function explain(fix: Fix): string[] {
  const { finding } = fix;
  const cause = causeBehind(finding);
  if (cause) return [cause.message, ...evidenceOf(cause), ...adviceOn(fix), symptomOf(finding)];
  const sides = finding.kind === "deadlock" ? finding.sides.slice(0, MOST_SIDES) : [];
  return [finding.message, ...sides.map(({ message }) => message), ...adviceOn(fix)];
}

function renderFix(fix: Fix, index: number, { style, width }: Layout): string[] {
  const { finding, tests } = fix;
  const paragraph = (text: string): string => wrap(printableLine(text), width - 4);
  return hang(`${String(index + 1).padStart(2)}. `, 4, [
    style.bold(printableLine(`${headlineOf(finding)}: ${stakeOf(fix)}`)),
    ...explain(fix).map(paragraph),
    paragraph(`Fails ${tests.map(({ name }) => name).join(", ")}.`).replace(/.+/g, style.dim),
    ...(finding.trace ? [style.cyan(replayCommand(finding.trace))] : []),
  ]);
}

function renderFixes(layout: Layout): string[] {
  const { fixes, style } = layout;
  if (fixes.length === 0) return [];
  const brief = fixes
    .slice(MOST_FIXES)
    .map(({ finding, test }, i) =>
      printableLine(`${MOST_FIXES + i + 1}. ${headlineOf(finding)}, in ${test.name}`),
    );
  return [
    "",
    style.bold(fixes.length === 1 ? "To fix" : "To fix, starting from the first"),
    ...fixes.slice(0, MOST_FIXES).flatMap((fix, i) => renderFix(fix, i, layout)),
    ...(brief.length > 0 ? [style.dim("More, told in full once those above are fixed:"), ...brief] : []),
  ];
}

export function renderRules({ rules, tests: all }: TreeResult, options: Required<TextOptions>): string {
  // One remark says why a tree has had none of the thread tests.
  const hadThreads = all.some(
    ({ suite = "threads", verdict }) => suite === "threads" && verdict !== "skipped",
  );
  const others = all.filter(({ suite = "threads" }) => suite !== "threads");
  const tests = hadThreads || others.length === 0 ? all : others;
  const widest = (words: string[]): number => Math.max(...words.map((word) => word.length)) + 2;
  const layout: Layout = {
    ...options,
    width: options.width - 2,
    fixes: fixesOf(tests),
    nameWidth: widest(tests.map(({ name }) => printableLine(name))),
    verdictWidth: widest(tests.map(shownVerdictOf)),
  };
  const section = (title: string, rows: string[]): string[] =>
    rows.length > 0
      ? ["", options.style.bold(title.replace(/^./, (letter) => letter.toUpperCase())), ...rows]
      : [];
  const rowsOf = (part: Part, tier: Tier): string[] =>
    tests
      .filter((test) => partOf(test) === part && test.tier === tier)
      .flatMap((test) => renderTest(test, layout, 6));
  const [required, ...extra] = TIERS.map((tier) =>
    section(TIER_NAMES[tier], [
      ...rules.filter((rule) => rule.tier === tier).flatMap((rule) => renderRule(rule, tests, layout)),
      ...rowsOf(null, tier),
    ]),
  );
  const suites = suitesAmong(tests).map((suite) => section(titleOf(suite), rowsOf(suite, "required")));
  return indent([required, ...suites, ...extra, renderFixes(layout)].flat().join("\n"));
}
