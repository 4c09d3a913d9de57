// The report of `run`: each finding with its story, or else what was covered and what was assumed.
import type { Warning } from "../detect/detector.ts";
import type { System } from "../system.ts";
import { renderFinding, type TextOptions } from "./finding.ts";
import { fileAndLine } from "./place.ts";
import type { Race, ReportedFinding, RunResult } from "./result.ts";
import {
  columns,
  count,
  duration,
  indent,
  PLAIN,
  printable,
  printableLine,
  shellWord,
  wrap,
} from "./text.ts";

const MOST_OUTCOMES = 20;
const MOST_OUTPUT_LINES = 20;
const LONGEST_OUTPUT_LINE = 300;

const DEFAULT_SCHEDULE =
  "In the default schedule a CPU runs until it waits, then the next takes its turn, and interrupts come when all wait.";

const WHY_STOPPED: Record<NonNullable<RunResult["stoppedBy"]>, string> = {
  time: "The search ran out of time.",
  schedules: "The search reached its number of schedules.",
  budget: "The search used up its budget of work.",
  interrupted: "The search was interrupted.",
  "too-long": "The program runs too long for all its schedules to be tried; --strategy pct samples them.",
  input:
    "The program waits for input, and none is left to type. Give it some with --input; '\\x04' is the end of input.",
  unchecked: "Some runs could not be checked, as the warning says, so this is no pass.",
};

export function replayCommand(trace: string): string {
  return `xv6-explore replay ${shellWord(trace.startsWith("-") ? `./${trace}` : trace)}`;
}

export function stockLinesOf({ stockFault }: Pick<RunResult, "stockFault">): string[] {
  return stockFault ? [`Stock xv6 fails this test too: ${stockFault}.`] : [];
}

/** A finding that no search made, with the command that replays it. */
export function renderTraced(
  finding: ReportedFinding,
  sources: System["sources"],
  options: TextOptions = {},
): string {
  const { style = PLAIN } = options;
  const replay = finding.trace ? `\n\nTo see it again:\n  ${style.cyan(replayCommand(finding.trace))}` : "";
  return renderFinding(finding, sources, options) + replay;
}

/** What a search did and did not cover, in a sentence or two. */
export function describeCoverage(result: RunResult): string {
  const { verdict, strategy, depthCovered, stoppedBy, findings } = result;
  // A search that has its answer goes on only to look for more, so it matters little why it stopped.
  const why = stoppedBy && !(verdict === "fail" && stoppedBy === "time") ? [WHY_STOPPED[stoppedBy]] : [];
  if (strategy === "schedule")
    return [...why, "This one schedule was run, which says nothing of the others."].join(" ");
  if (stoppedBy === "input" || stoppedBy === "unchecked") return WHY_STOPPED[stoppedBy];
  if (verdict === "fail") {
    const isShortest = depthCovered !== null && depthCovered >= findings[0].preemptions - 1;
    const shortest =
      findings[0].preemptions > 0 && isShortest ? ["No schedule with fewer preemptions fails."] : [];
    const seenAll = depthCovered !== null && depthCovered >= findings[0].preemptions;
    return [...why, ...shortest, ...(seenAll ? [`Depth ${depthCovered} was searched in full.`] : [])].join(
      " ",
    );
  }
  if (strategy !== "exhaustive")
    return [...why, `These schedules were a sample (${strategy}), so others may still fail.`].join(" ");
  if (depthCovered === null) return [...why, "Not even the default schedule was run to its end."].join(" ");
  const covered =
    depthCovered === 0
      ? "Only the default schedule was covered (depth 0)."
      : `Every schedule within ${count(depthCovered, "preemption")} of the default schedule was covered (depth ${depthCovered}).`;
  return [...why, covered].join(" ");
}

/** The start and the end of an output, safe for a terminal. */
export function excerpt(output: string): string {
  const lines = printable(output)
    .replace(/\n$/, "")
    .split("\n")
    .map((line) => (line.length > LONGEST_OUTPUT_LINE ? `${line.slice(0, LONGEST_OUTPUT_LINE)}...` : line));
  const extra = lines.length - MOST_OUTPUT_LINES;
  if (extra > 1) lines.splice(MOST_OUTPUT_LINES / 2, extra, `... ${count(extra, "more line")} ...`);
  return output === "" ? "(nothing)" : lines.join("\n");
}

function renderOutcomes(
  { outcomes, outcomeTraces, completeRuns }: RunResult,
  { style }: Required<TextOptions>,
): string[] {
  if (outcomes.length === 1)
    return [
      `${completeRuns > 1 ? "Every schedule tried printed" : "It printed"}:\n${indent(excerpt(outcomes[0]))}`,
    ];
  const shown = outcomes.slice(0, MOST_OUTCOMES).map((text, i) => {
    const replay = outcomeTraces[i] ? `  ${style.cyan(replayCommand(outcomeTraces[i]))}` : "";
    return `Output ${i + 1} of ${outcomes.length}:${replay}\n${indent(excerpt(text))}`;
  });
  return outcomes.length > MOST_OUTCOMES ? [...shown, "--json lists the rest."] : shown;
}

function renderRaces(races: Race[], { style }: Required<TextOptions>): string[] {
  const described = races.map(({ variable, sides }) => {
    const rows = sides.map((side) => [
      side.access,
      fileAndLine(side) ?? side.function ?? "?",
      side.source ?? "",
    ]);
    const lines = columns(rows.map((row) => row.map(printableLine))).join("\n");
    return indent(`${style.bold(printableLine(variable ?? "(not a global variable)"))}\n${indent(lines)}`);
  });
  const heading = `${count(races.length, "data race")} seen. A race is not a finding: correct kernels have some.`;
  return [[heading, ...described].join("\n")];
}

/** `stories` are those of the first findings, rendered. */
export function renderRun(
  result: RunResult,
  sources: System["sources"],
  stories: string[],
  options: Required<TextOptions>,
): string {
  const { verdict, command, kernel, cpus, findings, warnings, assumptions, schedules, seconds, races } =
    result;
  const { style, width } = options;
  const sentence = (text: string, hanging = ""): string => wrap(printableLine(text), width, hanging);
  const withStory = (finding: ReportedFinding, i: number): string[] => {
    const { preemptions, trace } = finding;
    const needs =
      preemptions === 0 ? "This needs no preemption." : `This takes ${count(preemptions, "preemption")}.`;
    const replay = trace ? ` To see it again:\n  ${style.cyan(replayCommand(trace))}` : "";
    return [renderFinding(finding, sources, options), stories[i] ?? "", needs + replay];
  };
  const withTrace = ({ message, trace }: Warning): string[] => [
    style.yellow(sentence(`warning: ${message}`, "  ")),
    ...(trace ? [`  ${style.cyan(replayCommand(trace))}`] : []),
  ];

  const label = {
    pass: style.green("PASS"),
    fail: style.red("FAIL"),
    incomplete: style.yellow("INCOMPLETE"),
  }[verdict];
  const found = findings.length > 0 ? count(findings.length, "finding") : "no finding";
  const cost = `${found} in ${count(schedules, "schedule")}, ${duration(seconds)}`;
  const summary = sentence(`${verdict} ${command} on ${kernel}, ${count(cpus, "CPU")}: ${cost}.`);
  const isUnanswered = result.stoppedBy === "input" || result.stoppedBy === "unchecked";
  const isClaim = verdict !== "fail" && result.depthCovered !== null && !isUnanswered;
  const showsOutcomes = verdict !== "fail" || result.outcomeTraces.some(Boolean);
  const closing = [
    style.bold(label) + summary.slice(verdict.length),
    sentence(describeCoverage(result)),
    ...(isClaim ? [style.dim(sentence(DEFAULT_SCHEDULE))] : []),
    ...(verdict !== "fail" && assumptions.length > 0
      ? ["Assumed:", ...assumptions.map((line) => indent(sentence(`- ${line}`, "  ")))].map(style.dim)
      : []),
  ];
  return [
    ...findings.flatMap(withStory),
    result.hint ? sentence(`Hint: ${result.hint}`) : "",
    ...stockLinesOf(result).map((line) => sentence(line)),
    ...(showsOutcomes ? renderOutcomes(result, options) : []),
    ...(races ? renderRaces(races, options) : []),
    warnings.flatMap(withTrace).join("\n"),
    closing.filter((line) => line !== "").join("\n"),
  ]
    .filter((part) => part !== "")
    .join("\n\n");
}
