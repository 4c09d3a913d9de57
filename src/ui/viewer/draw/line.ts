// Lines of the screen. All text reaches the terminal through `paint`, which escapes it.
import { posix } from "node:path";
import stringWidth from "string-width";
import type { SourceFrame } from "../../../formats/types.ts";
import { printableLine, wrap, type Style } from "../../../report/text.ts";

export type Tone = keyof Style;
export type Piece = [text: string, ...tones: Tone[]];
export type Line = Piece[];

/** Text in which every character takes one column, which saves measuring it. */
const NARROW = /^[ -~·…─│↑↓←→▸]*$/;
const LONGEST = 1000;
const TAB = 8;

const widthOf = (safe: string): number => (NARROW.test(safe) ? safe.length : stringWidth(safe));
const escaped = (text: string): string => printableLine(text.slice(0, LONGEST));

export const lineWidth = (line: Line): number =>
  line.reduce((sum, [text]) => sum + widthOf(escaped(text)), 0);

function cut(safe: string, width: number): string {
  if (NARROW.test(safe)) return safe.slice(0, width);
  let kept = "";
  for (const character of safe) {
    if (widthOf(kept + character) > width) break;
    kept += character;
  }
  return kept;
}

/** Escaped, and no wider than `width`. */
export function clip(line: Line, width: number): Line {
  const isLong = lineWidth(line) > width;
  let room = Math.max(isLong ? width - 1 : width, 0);
  const kept: Line = [];
  for (const [text, ...tones] of line) {
    const safe = escaped(text);
    if (widthOf(safe) > room) return [...kept, [cut(safe, room) + (width > 0 ? "…" : ""), ...tones]];
    kept.push([safe, ...tones]);
    room -= widthOf(safe);
  }
  return kept;
}

/** Exactly `width` wide. */
export function fit(line: Line, width: number, filler: Piece = [" "]): Line {
  const clipped = clip(line, width);
  const [character, ...tones] = filler;
  return [...clipped, [character.repeat(Math.max(width - lineWidth(clipped), 0)), ...tones]];
}

/** One line at the left and one at the right, which gives way if there is no room for both. */
export function spread(left: Line, right: Line, width: number, filler?: Piece): Line {
  const room = width - lineWidth(right);
  return lineWidth(left) < room ? [...fit(left, room, filler), ...right] : fit(left, width, filler);
}

export const RULE: Piece = ["─", "dim"];

export function paragraph(text: string, width: number, ...tones: Tone[]): Line[] {
  return wrap(printableLine(text), width)
    .split("\n")
    .map((each) => [[each, ...tones]]);
}

/** A note's sentences begin with a thread's name, which has no capital of its own. */
export const capitalised = (text: string): string => text.replace(/(^|\. )t(?=hread |he )/g, "$1T");

export function expandTabs(text: string): string {
  return text.split("\t").reduce((done, part) => done + " ".repeat(TAB - (done.length % TAB)) + part);
}

/** Such as "proc.c:163". */
export function whereIs({ function: name, file, line }: SourceFrame): string {
  return file === null ? name : `${posix.basename(file)}:${line ?? "?"}`;
}

export function paint(line: Line, width: number, style: Style): string {
  return clip(line, width)
    .map(([text, ...tones]) =>
      text === "" ? "" : tones.reduce((painted, tone) => style[tone](painted), text),
    )
    .join("")
    .trimEnd();
}
