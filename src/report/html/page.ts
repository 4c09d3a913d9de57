// A trace as one page of HTML.
import type { Finding } from "../../detect/finding.ts";
import { Player } from "../../trace/player.ts";
import { storyOfTimeline, type Story } from "../../trace/story/story.ts";
import { Timeline } from "../../trace/timeline/timeline.ts";
import type { Trace } from "../../trace/trace.ts";
import { adviceOf, causeBehind, leadOf, withCause } from "../cause-words.ts";
import { isStackTold } from "../finding.ts";
import { replayCommand } from "../run.ts";
import { count } from "../text.ts";
import { badge, ThreadLabels } from "./thread-labels.ts";
import { renderCause } from "./cause.ts";
import { renderChart } from "./chart.ts";
import { renderDocument } from "./document.ts";
import { renderEvents } from "./events.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";
import { Sources } from "./source.ts";
import { renderNotes, renderSteps } from "./story.ts";
import { STYLE } from "./style.ts";

const CONTEXT_LINES = 3;
const MOST_SIDES = 6;
const MOST_OTHERS = 5;
const OUTPUT = { lines: 20, characters: 6000 };
const LONGEST_HEADLINE = 400;

/** `name` is the trace's file name, for the commands that the page suggests. */
export function renderPage(trace: Trace, name: string): string {
  const timeline = new Timeline(new Player(trace));
  const story = storyOfTimeline(timeline);
  const { others, output } = timeline.player.outcome;
  const finding = withCause(timeline.player.outcome.finding, story);
  const cause = causeBehind(story);
  // The story's threads get the first colours, so that no two of them are likely to share one.
  const labels = new ThreadLabels([...story.lanes, ...timeline.survey.threads].map(({ name }) => name));
  const sources = new Sources(trace.setup.system.sources);
  const { start, end } = timeline.player;
  const section = (title: string, isWanted: unknown, content: () => Content): Content =>
    Boolean(isWanted) && markup`<section><h2>${title}</h2>${content()}</section>\n`;

  const body = markup`${renderHeader(trace, finding)}<main>
    ${section("The cause", cause, () => renderCause(cause!, labels, sources))}${section(cause ? "How it showed" : "What went wrong", finding, () => renderFinding(finding!, sources))}
    ${section("Why", story.notes.length, () => renderNotes(story, labels, sources))}
    ${section("How it happened", story.steps.length, () => [renderLegend(story), renderChart(timeline.survey, story, labels), markup`<p class="quiet">Step by step, with time running down. Only the steps that matter are here.</p>`, renderSteps(story, labels, sources)])}
    ${section("What the program printed", output, () => renderOutput(output))}
    ${section("Also in this run", others.length, () =>
      others
        .slice(0, MOST_OTHERS)
        .map((other) => markup`<h3>${other.kind}: ${other.message}</h3>${renderFinding(other, sources)}`),
    )}
    <section><h2>Timeline</h2>
    <p class="quiet">The system calls and the switches in these ${count(end - start, "instruction")}, each with its count since power-on. Click one for its source.</p>
    ${renderEvents(timeline, story, labels, sources)}</section>
    <section><h2>See it again</h2><p>With the trace file, this run repeats exactly:</p>
    <pre>${replayCommand(name)}${"\n"}${replayCommand(name)} --gdb 1234</pre></section>
    </main>`;
  return renderDocument(`${clip(trace.command, 100)}: ${finding?.kind ?? "no finding"}`, STYLE, body);
}

function renderHeader(
  { command, setup, preemptions, finding: recorded }: Trace,
  finding: Finding | undefined,
): Markup {
  const none = recorded
    ? `This release does not report the ${recorded.kind} that was recorded.`
    : "Nothing went wrong in this run.";
  const rarity =
    preemptions === 0
      ? markup`It takes no unlucky timing: this is the default schedule.`
      : markup`This is a <b>race</b>, so most runs may pass. This one had ${count(preemptions, "preemption")}, where a thread is stopped at an unlucky moment, as it can be on a real machine.`;
  return markup`<header>
    <div>${finding && markup`<span class="kind finding">${finding.kind}</span>`}
    <span class="quiet"><code>${clip(command, LONGEST_HEADLINE)}</code> on ${clip(setup.system.name, LONGEST_HEADLINE)}, with ${count(setup.cpus, "CPU")}</span></div>
    <h1>${clip(finding ? leadOf(finding).message : none, LONGEST_HEADLINE)}</h1>
    ${finding && markup`<p>${rarity}</p>`}</header>`;
}

function renderFinding(finding: Finding, sources: Sources): Content {
  const { message, stack, sides, file, function: name } = finding;
  const isSymptom = causeBehind(finding) !== undefined;
  const advice = isSymptom ? "" : adviceOf(finding);
  const withStack = (text: string, frames: Finding["stack"]): Markup =>
    frames.length > 0
      ? markup`<details><summary>${text}</summary>${sources.stack(frames)}</details>`
      : markup`<p>${text}</p>`;
  return [
    isSymptom && markup`<p>${message}</p>`,
    advice !== "" && markup`<p><b>The usual cause.</b> ${advice}</p>`,
    (file ?? name) !== null && sources.figure(finding, isSymptom ? 0 : CONTEXT_LINES),
    sides.slice(0, MOST_SIDES).map((side) => withStack(side.message, side.stack)),
    sides.length > MOST_SIDES && markup`<p>And ${sides.length - MOST_SIDES} more.</p>`,
    stack.length > 0 && !isStackTold(finding) && withStack("The call stack", stack),
  ];
}

function renderLegend({ steps, notes }: Story): Markup {
  const entry = (kind: string, text: string): Content =>
    steps.some((step) => step.kind === kind) &&
    markup`<span>${badge({ kind, mark: undefined })}${text}</span>`;
  return markup`<p class="legend"><span>Bars are running, dots are sleep, stripes are spinning. Not to scale.</span>
    ${notes.length > 0 && markup`<span>${badge({ kind: "note", mark: notes[0].mark })}explained above</span>`}
    ${entry("preemption", "a preemption")}${entry("finding", "the failure")}</p>`;
}

function renderOutput(output: string): Markup {
  const whole = output.trimEnd();
  const shown = whole.slice(-OUTPUT.characters).split("\n").slice(-OUTPUT.lines).join("\n");
  return markup`${shown !== whole && markup`<p class="quiet">Only the end is shown.</p>`}<pre class="output">${shown}</pre>`;
}
