// The timeline as a list: system calls, switches and the story's steps. Of a long run it keeps what is near those.
import { blame } from "../../detect/blame.ts";
import { Narrator } from "../../trace/story/narrator.ts";
import type { Story, StoryStep } from "../../trace/story/types.ts";
import { describeCall, describeEnding, describeResult } from "../../trace/timeline/describe.ts";
import type { Call, Fold, Span, Timeline, Turn } from "../../trace/timeline/timeline.ts";
import { fold } from "../../trace/timeline/zoom.ts";
import { count, grouped } from "../text.ts";
import { badge, signOf, type ThreadLabels } from "./thread-labels.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";
import type { FileLine, Sources } from "./source.ts";

interface Event extends Span {
  /** The same for events that a loop repeats. */
  key: string;
  thread: string | undefined;
  cpu: number;
  step?: StoryStep;
  /** Words cost a trip through the trace, so only the events that are shown get them. */
  describe(): { text: string; place: FileLine | undefined };
}

/** How many folds are kept: at the start, at the end, and on each side of a step of the story. */
const KEPT = { first: 20, last: 40, near: 4, inLoop: 8 };
const MOST_ROWS = 300;
const CONTEXT_LINES = 3;
const LONGEST_EVENT = 200;
const LEAD_UP = { instructions: 2000, lines: 14 };

function callEvents(timeline: Timeline): Event[] {
  const { survey, player } = timeline;
  const narrator = new Narrator(timeline);
  // The usual printf makes a call for each character.
  const groups: Call[][] = [];
  const lastOf = new Map<number, Call[]>();
  for (const call of survey.calls) {
    // init and the shell have been waiting since before the recording.
    if (call.from === player.start && !survey.threads[call.thread].isOwn) continue;
    const last = lastOf.get(call.thread);
    const goesOn = last && printed(call) && printed(last.at(-1)!) && !printed(last.at(-1)!)!.endsWith("\n");
    if (goesOn) last.push(call);
    else lastOf.set(call.thread, groups[groups.push([call]) - 1]);
  }
  return groups.map((calls) => {
    const [call] = calls;
    const describe = (): ReturnType<Event["describe"]> => {
      const result = describeResult(call);
      const text = printed(call)
        ? `prints ${JSON.stringify(calls.map(printed).join(""))}`
        : `${describeCall(player.guest, call)}${result === undefined ? "" : `, which returns ${result}`}`;
      return { text, place: narrator.callerOf(call) };
    };
    const { from, thread, name, args } = call;
    const key = `${thread} ${name} ${printed(call) ? calls.map(printed).join("") : args[0]}`;
    return {
      from,
      to: from,
      key,
      thread: survey.threads[thread].name,
      cpu: timeline.turnAt(from).cpu,
      describe,
    };
  });
}

const printed = ({ isConsole, name, strings }: Call): string | undefined =>
  isConsole && name === "write" ? strings[1] : undefined;

function switchEvents(timeline: Timeline, told: Set<number>): Event[] {
  const { turns, threads, waits } = timeline.survey;
  const waitsByStart = new Map(waits.map((wait) => [wait.from, wait]));
  const isNews = ({ thread, ending, to }: Turn): boolean =>
    thread !== undefined && ending !== "end" && !(ending === "preempted" && told.has(to));
  return turns.filter(isNews).map(({ to, thread, cpu, ending }) => ({
    from: to - 1,
    to,
    key: `${thread} ${ending}`,
    thread: threads[thread!].name,
    cpu,
    describe: () => ({
      text: describeEnding(ending, waitsByStart.get(to)),
      place: blame(timeline.stackAt(to - 1)),
    }),
  }));
}

function stepEvents(timeline: Timeline, { steps, lanes }: Story): Event[] {
  return steps.filter(signOf).map((step, i) => {
    const { kind, at, lane, text, leaves, place } = step;
    const isPreemption = kind === "preemption";
    return {
      from: at,
      to: at,
      key: `step ${i}`,
      thread: lane === undefined ? undefined : lanes[lane].name,
      cpu: timeline.turnAt(isPreemption ? at - 1 : at).cpu,
      step,
      describe: () => ({ text: isPreemption ? `${text}: ${leaves}` : text, place }),
    };
  });
}

/** The lines that led up to a step, in its function and its callers. Calls that have returned are left out. */
function linesBefore(timeline: Timeline, { at, place: last }: StoryStep): FileLine[] {
  const turn = timeline.turnAt(at - 1);
  const call = timeline.callAt(turn.thread, at - 1);
  const from = Math.max(turn.from, call?.from ?? 0, at - LEAD_UP.instructions);
  const visits = timeline.lines({ from, to: at }).flatMap(({ items }) => items);
  const end = visits.findLastIndex(({ place }) => place.function === last?.function);
  const places: FileLine[] = [];
  let depth = Infinity;
  for (const { place, depth: own } of visits.slice(0, end + 1).reverse()) {
    depth = Math.min(depth, own);
    // Optimised code goes back and forth between neighbouring lines.
    const isRepeat = places.slice(0, 3).some(({ file, line }) => file === place.file && line === place.line);
    if (own === depth && !isRepeat && place.file?.endsWith(".c")) places.unshift(place);
  }
  return places.slice(-LEAD_UP.lines);
}

/** Which folds there is room for: those at the story's steps first, then the end, then the start. */
function choose(folds: Fold<Event>[]): Set<number> {
  const all = folds.map((_, i) => i);
  const rowsOf = (i: number): number => Math.min(folds[i].items.length, KEPT.inLoop);
  const steps = all.filter((i) => folds[i].items[0].step);
  const near = steps.flatMap((i) => all.slice(Math.max(i - KEPT.near, 0), i + KEPT.near + 1));
  const isShort = all.length <= 2 * (KEPT.first + KEPT.last);
  const wanted = [
    ...steps,
    ...near,
    ...all.slice(-KEPT.last).reverse(),
    ...(isShort ? all : all.slice(0, KEPT.first)),
  ];
  let rows = 0;
  return new Set([...new Set(wanted)].filter((i) => (rows += rowsOf(i)) <= MOST_ROWS));
}

export function renderEvents(
  timeline: Timeline,
  story: Story,
  labels: ThreadLabels,
  sources: Sources,
): Markup {
  const told = new Set(story.steps.filter(({ kind }) => kind === "preemption").map(({ at }) => at));
  const events = [...callEvents(timeline), ...switchEvents(timeline, told), ...stepEvents(timeline, story)];
  const folds = fold(
    events.sort((a, b) => a.from - b.from),
    ({ key }) => key,
  );
  const chosen = choose(folds);

  const row = ({ from, thread, cpu, step, describe }: Event): Markup => {
    const { text, place } = describe();
    const isTurning =
      step && step.lane !== undefined && (step.kind === "preemption" || step.kind === "finding");
    const leadUp = isTurning ? linesBefore(timeline, step) : [];
    const summary = markup`<span class="moment">${grouped(from)}</span><span class="quiet">${thread !== undefined && `CPU ${cpu}`}</span><span>${thread !== undefined && labels.label(thread)}</span><span>${step && badge(step)}${clip(text, LONGEST_EVENT)}</span><span class="line">${place && sources.line(place)}</span>`;
    const excerpt = place && sources.excerpt(place, CONTEXT_LINES);
    const before =
      leadUp.length > 0 &&
      markup`<p class="quiet">The lines that it ran just before:</p>${sources.table(leadUp)}`;
    const tone = step && signOf(step)?.tone;
    if (!excerpt && !before) return markup`<div class="event ${tone}"><div>${summary}</div></div>`;
    return markup`<details class="event ${tone}"><summary>${summary}</summary><section>${excerpt}${before}</section></details>\n`;
  };
  const gap = (events: number): Content =>
    events > 0 && markup`<p class="gap">… ${count(events, "event")} left out</p>`;

  const rows: Content[] = [];
  let leftOut = 0;
  folds.forEach(({ items, times }, i) => {
    if (!chosen.has(i)) return void (leftOut += items.length * times);
    const lap = [items.slice(0, KEPT.inLoop).map(row), gap(items.length - KEPT.inLoop)];
    rows.push(
      gap(leftOut),
      times === 1 ? lap : markup`<div class="loop"><p>${grouped(times)} times over:</p>${lap}</div>`,
    );
    leftOut = 0;
  });
  return markup`<div class="events">${rows}${gap(leftOut)}</div>`;
}
