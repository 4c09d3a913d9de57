// A finding as text: what went wrong, where, and who else took part.
import type { Finding } from "../detect/finding.ts";
import type { Frame } from "../guest/call-stack.ts";
import { sourceLine } from "../guest/sources.ts";
import type { System } from "../system.ts";
import { columns, count, indent, PLAIN, printableLine, type Style, wrap } from "./text.ts";

const MOST_FRAMES = 16;
const MOST_SIDES = 6;
const LONGEST_SOURCE_LINE = 160;

export interface TextOptions {
  style?: Style;
  /** Sentences are wrapped to this many columns. */
  width?: number;
}

type Place = Pick<Finding, "file" | "line">;

/** "proc.c:163", or undefined where there is no debug information. Not yet escaped. */
export function fileAndLine({ file, line }: Place): string | undefined {
  return file === null ? undefined : line === null ? file : `${file}:${line}`;
}

/** "always" for a failure of the default schedule, else "race, 2 preemptions". */
export function rarity(preemptions: number): string {
  return preemptions === 0 ? "always" : `race, ${count(preemptions, "preemption")}`;
}

/** Innermost first, a frame to a line. */
export function renderStack(stack: Frame[], style: Style = PLAIN): string {
  const isMixed = stack.some((frame) => !frame.user);
  const rows = stack
    .slice(0, MOST_FRAMES)
    .map((frame) => [frame.function, fileAndLine(frame) ?? "", isMixed && frame.user ? "(user)" : ""]);
  const lines = columns(rows.map((row) => row.map(printableLine)));
  if (stack.length > MOST_FRAMES) lines.push(`and ${count(stack.length - MOST_FRAMES, "more call")}`);
  return lines.map(style.dim).join("\n");
}

function renderPlace(finding: Finding, sources: System["sources"], style: Style): string[] {
  const where = [fileAndLine(finding), finding.function && `in ${finding.function}`].filter(Boolean);
  if (where.length === 0) return [];
  const source = sourceLine(sources, finding.file, finding.line)?.trim().slice(0, LONGEST_SOURCE_LINE);
  const heading = style.bold(printableLine(where.join(", ")));
  return [source ? `${heading}\n${style.dim(`${finding.line} |`)} ${printableLine(source)}` : heading];
}

/** The sentence, the source line, the call stack, the other sides and the usual cause. No final line feed. */
export function renderFinding(
  finding: Finding,
  sources: System["sources"],
  { style = PLAIN, width = 100 }: TextOptions = {},
): string {
  const { kind, message, stack, sides, advice } = finding;
  const sentence = (text: string): string => wrap(printableLine(text), width - 2);
  const withStack = (text: string, frames: Frame[]): string =>
    frames.length > 0 ? `${sentence(text)}\n${indent(renderStack(frames, style))}` : sentence(text);
  const isTold = sides.some((side) => JSON.stringify(side.stack) === JSON.stringify(stack));
  const parts = [
    ...renderPlace(finding, sources, style),
    ...(stack.length > 0 && !isTold ? [withStack("Call stack:", stack)] : []),
    ...sides.slice(0, MOST_SIDES).map((side) => withStack(side.message, side.stack)),
    ...(sides.length > MOST_SIDES ? [`And ${sides.length - MOST_SIDES} more.`] : []),
    ...(advice ? [sentence(advice)] : []),
  ];
  const headline = wrap(printableLine(`${kind}: ${message}`), width, "  ").slice(kind.length);
  return [style.bold(style.red(kind) + headline), ...parts.map((part) => indent(part))].join("\n\n");
}
