// A cause as text: the line to change, who did what, and what to do about it.
import type { Cause, CauseSide } from "../detect/cause.ts";
import {
  CONFIRMED,
  deedOf,
  describeWait,
  holdingOf,
  MOST_CAUSE_SIDES,
  sidesLeftOut,
  waitsOf,
} from "./cause-words.ts";
import { placeOf, renderPlace, renderSource } from "./place.ts";
import { indent, printableLine, type Style, wrap } from "./text.ts";

function renderSide(side: CauseSide, style: Style, width: number): string {
  const where = printableLine(placeOf(side));
  const holding = holdingOf(side);
  const details = [
    ...(where ? [`${style.dim(where)}  ${renderSource(side.source)}`.trimEnd()] : []),
    ...(holding ? [wrap(printableLine(holding), width - 2, "  ")] : []),
  ];
  return [wrap(printableLine(deedOf(side)), width, "    "), ...details.map((each) => indent(each))].join(
    "\n",
  );
}

/** The paragraphs that go under the cause's message. */
export function renderCause(cause: Cause, style: Style, width: number): string[] {
  const sentence = (text: string): string => wrap(printableLine(text), width);
  const sides = cause.sides.slice(0, MOST_CAUSE_SIDES).map((side) => renderSide(side, style, width));
  const paragraphs = [
    renderPlace(cause, style),
    waitsOf(cause).map((wait) => style.yellow(printableLine(describeWait(wait)))),
    [...sides, ...sidesLeftOut(cause), ...(cause.confirmed ? [sentence(CONFIRMED)] : [])],
    cause.advice ? [sentence(cause.advice)] : [],
  ];
  return paragraphs.filter((lines) => lines.length > 0).map((lines) => lines.join("\n"));
}
