// The story on the page: each note beside the lines that it is about, and the steps in a column for each thread.
import type { Story, StoryStep } from "../../trace/story/types.ts";
import { badge, signOf, type ThreadLabels } from "./thread-labels.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";
import type { Sources } from "./source.ts";

const CONTEXT_LINES = 3;
const LONGEST_STEP = 300;

const capitalised = (text: string): string => text.replace(/(^|\. )t(?=hread |he )/g, "$1T");

export function renderNotes({ lanes, steps, notes }: Story, labels: ThreadLabels, sources: Sources): Content {
  return notes.map(({ mark, text }, index) => {
    const figures = steps
      .filter((step) => step.mark === mark)
      .map(({ lane, text, place }, i) => {
        const who = lane !== undefined && labels.label(lanes[lane].name);
        const caption = markup`<div><span class="quiet">${i === 0 ? "First" : "Then"}</span> ${who} <code class="act">${clip(text, LONGEST_STEP)}</code></div>`;
        return sources.figure(place ?? { function: null, file: null, line: null }, CONTEXT_LINES, caption);
      });
    // The first note is the most telling, and the others would push the steps out of sight.
    return markup`<details class="note"${index === 0 && " open"}>
      <summary>${badge({ kind: "note", mark })} ${capitalised(text)}</summary>
      <div class="figures">${figures}</div></details>`;
  });
}

function renderStep(step: StoryStep, sources: Sources): Markup {
  const { kind, text, place, leaves } = step;
  if (kind === "skipped") return markup`<div class="quiet">… ${text}</div>`;
  return markup`<div class="step ${signOf(step)?.tone}">
    <div>${badge(step)}<code class="act">${clip(text, LONGEST_STEP)}</code></div>
    ${place && markup`<div class="line">${sources.line(place)}</div>`}
    ${leaves && markup`<div class="leaves">${kind === "preemption" ? leaves : `then ${leaves}`}</div>`}</div>`;
}

export function renderSteps({ lanes, steps }: Story, labels: ThreadLabels, sources: Sources): Markup {
  const heads = lanes.map(
    ({ name, role }) =>
      markup`<th scope="col" class="${labels.colourOf(name)}">${labels.label(name)} <span class="quiet">${role !== name && role}</span>`,
  );
  const rows = steps.map((step) => {
    const content = renderStep(step, sources);
    if (step.lane === undefined)
      return markup`<tr><td class="shared" colspan="${Math.max(lanes.length, 1)}">${content}`;
    const cells = lanes.map(
      ({ name }, lane) =>
        markup`<td class="${labels.colourOf(name)}">${lane === step.lane && [markup`<div class="who">${labels.label(name)}</div>`, content]}`,
    );
    return markup`<tr>${cells}`;
  });
  return markup`<div class="${lanes.length > 4 ? "scrolls" : "scrolls-when-narrow"}"><table class="story"><thead><tr>${heads}<tbody>${rows}</table></div>`;
}
