// A cause on the page: the line to change, who did what, and what to do about it.
import type { Cause, CauseSide } from "../../detect/cause.ts";
import {
  CLOSES_CYCLE,
  CONFIRMED,
  holdingOf,
  MOST_CAUSE_SIDES,
  sidesLeftOut,
  waitsOf,
} from "../cause-words.ts";
import { placeOf } from "../place.ts";
import type { ThreadLabels } from "./thread-labels.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";
import type { Sources } from "./source.ts";

const CONTEXT_LINES = 3;
const LONGEST_DEED = 300;

function renderSide(side: CauseSide, labels: ThreadLabels, sources: Sources): Markup {
  const holding = holdingOf(side);
  return markup`<div class="side ${labels.colourOf(side.who)}">
    <div>${labels.label(side.who)} <code class="act">${clip(side.did, LONGEST_DEED)}</code></div>
    ${placeOf(side) !== "" && markup`<div>${sources.line(side)}</div>`}
    ${holding && markup`<div class="quiet">${holding}</div>`}</div>`;
}

export function renderCause(cause: Cause, labels: ThreadLabels, sources: Sources): Content {
  const waits = waitsOf(cause).map(
    ({ waiter, awaited, closesCycle }) =>
      markup`<div>${labels.label(waiter)} ─ waits for → ${labels.label(awaited)} ${closesCycle && CLOSES_CYCLE}</div>`,
  );
  const sides = cause.sides.slice(0, MOST_CAUSE_SIDES).map((side) => renderSide(side, labels, sources));
  return [
    placeOf(cause) !== "" && sources.figure(cause, CONTEXT_LINES, markup`<b>The line to change</b>`),
    waits.length > 0 && markup`<div class="waits">${waits}</div>`,
    sides.length > 0 && markup`<div class="figures">${sides}</div>`,
    [...sidesLeftOut(cause), ...(cause.confirmed ? [CONFIRMED] : [])].map((text) => markup`<p>${text}</p>`),
    cause.advice && markup`<p><b>What to do.</b> ${cause.advice}</p>`,
  ];
}
