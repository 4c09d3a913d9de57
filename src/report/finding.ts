// A finding as text: its cause, what went wrong, where, and who else took part.
import { blame } from "../detect/blame.ts";
import type { Finding } from "../detect/finding.ts";
import type { Frame } from "../guest/call-stack.ts";
import { sourceLine } from "../formats/sources.ts";
import type { System } from "../system.ts";
import { adviceOf, causeBehind, leadOf, symptomOf, tellsParties } from "./cause-words.ts";
import { renderCause } from "./cause.ts";
import { fileAndLine, renderPlace } from "./place.ts";
import type { ReportedFinding } from "./result.ts";
import { columns, count, indent, PLAIN, printableLine, type Style, wrap } from "./text.ts";

const MOST_FRAMES = 16;
/** Under a cause: the frames from the blamed one on. */
const BRIEF_FRAMES = 4;
const MOST_SIDES = 6;

export interface TextOptions {
  style?: Style;
  /** Sentences are wrapped to this many columns. */
  width?: number;
}

/** "always" for a failure of the default schedule, else "race, 2 preemptions". */
export function rarity(preemptions: number): string {
  return preemptions === 0 ? "always" : `race, ${count(preemptions, "preemption")}`;
}

/** Innermost first, a frame to a line. */
export function renderStack(stack: Frame[], style: Style = PLAIN, most = MOST_FRAMES): string {
  const isMixed = stack.some((frame) => !frame.user);
  const rows = stack
    .slice(0, most)
    .map((frame) => [frame.function, fileAndLine(frame) ?? "", isMixed && frame.user ? "(user)" : ""]);
  const lines = columns(rows.map((row) => row.map(printableLine)));
  if (stack.length > most) lines.push(`and ${count(stack.length - most, "more call")}`);
  return lines.map(style.dim).join("\n");
}

function sentence(text: string, { width }: Required<TextOptions>): string {
  return wrap(printableLine(text), width);
}

/** Whether one of the sides has the finding's own stack. */
export function isStackTold({ stack, sides }: Finding): boolean {
  return sides.some((side) => JSON.stringify(side.stack) === JSON.stringify(stack));
}

function sidesBeyond({ sides }: Finding): string[] {
  return sides.length > MOST_SIDES ? [`And ${sides.length - MOST_SIDES} more.`] : [];
}

/** The paragraphs of a finding that has nothing behind it. */
function renderInFull(
  finding: Finding,
  sources: System["sources"],
  options: Required<TextOptions>,
): string[] {
  const { stack, sides, file, line } = finding;
  const withStack = (text: string, frames: Frame[]): string =>
    sentence(text, options) + (frames.length > 0 ? `\n${indent(renderStack(frames, options.style))}` : "");
  const advice = adviceOf(finding);
  return [
    ...renderPlace({ ...finding, source: sourceLine(sources, file, line) ?? null }, options.style),
    ...(stack.length > 0 && !isStackTold(finding) ? [withStack("Call stack:", stack)] : []),
    ...sides.slice(0, MOST_SIDES).map((side) => withStack(side.message, side.stack)),
    ...sidesBeyond(finding),
    ...(advice ? [sentence(advice, options)] : []),
  ];
}

/** The finding as one paragraph, to follow its cause. */
function renderSymptom(finding: Finding, options: Required<TextOptions>): string {
  const { stack, sides } = finding;
  const brief = (frames: Frame[], showsPlumbing = false): string[] => {
    if (frames.length === 0) return [];
    const blamed = frames.indexOf(blame(frames)!);
    const first = showsPlumbing ? 0 : blamed;
    return [indent(renderStack(frames.slice(first), options.style, blamed - first + BRIEF_FRAMES))];
  };
  const details = tellsParties(finding)
    ? brief(stack)
    : [
        ...(isStackTold(finding) ? [] : brief(stack, true)),
        ...sides
          .slice(0, MOST_SIDES)
          .flatMap((side) => [sentence(side.message, options), ...brief(side.stack)]),
        ...sidesBeyond(finding),
      ];
  return [sentence(symptomOf(finding), options), ...details].join("\n");
}

/** The cause and then how it showed, or else the finding alone. No final line feed. */
export function renderFinding(
  finding: Finding & Pick<ReportedFinding, "inherited">,
  sources: System["sources"],
  { style = PLAIN, width = 100 }: TextOptions = {},
): string {
  const { kind } = finding;
  const cause = causeBehind(finding);
  const indented = { style, width: width - 2 };
  const parts = cause
    ? [...renderCause(cause, style, indented.width), renderSymptom(finding, indented)]
    : renderInFull(finding, sources, indented);
  if (finding.inherited) parts.unshift(sentence("Inherited: the base has this finding too.", indented));
  const headline = wrap(printableLine(`${kind}: ${leadOf(finding).message}`), width, "  ").slice(kind.length);
  return [style.bold(style.red(kind) + headline), ...parts.map((part) => indent(part))].join("\n\n");
}
