// The whole run as one picture: a row for each thread, with time running to the right.
import type { Story, StoryStep } from "../../trace/story/types.ts";
import { lastBefore, type Span, type Survey, type TimelineThread } from "../../trace/timeline/timeline.ts";
import { signOf, type ThreadLabels } from "./thread-labels.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";

const WIDTH = 1100;
const LABELS = 110;
const ROW = 34;
const BAR = 20;
const MOST_ROWS = 10;
/** The room that each sign is given on the axis, so that none covers another. */
const SIGN = 26;
const CPU_LABEL = 46;
/** Bars that come closer than this are drawn as one, which bounds their number. */
const LEAST_GAP = 4;

interface Bar {
  left: number;
  right: number;
  /** Undefined for one that stands for turns on several CPUs. */
  cpu: number | undefined;
}

const round = (x: number): number => Math.round(x * 10) / 10;

/** Where a moment falls. A turn gets room by the square root of its length, so that short ones can be seen. */
function axisOf({ turns }: Survey, signs: number[]): (at: number) => number {
  const weights = turns.map(
    ({ from, to, thread }) => Math.sqrt(to - from) * (thread === undefined ? 0.1 : 1),
  );
  const starts = [0];
  for (const weight of weights) starts.push(starts.at(-1)! + weight);
  const scale = (WIDTH - LABELS - SIGN * (signs.length + 1)) / (starts.at(-1) || 1);
  return (at) => {
    const i = Math.max(lastBefore(turns, at), 0);
    const share = (at - turns[i].from) / (turns[i].to - turns[i].from || 1);
    return (
      LABELS + (starts[i] + share * weights[i]) * scale + SIGN * signs.filter((sign) => sign < at).length
    );
  };
}

function barsOf(spans: (Span & { cpu?: number })[], xOf: (at: number) => number): Bar[] {
  const bars: Bar[] = [];
  for (const { from, to, cpu } of spans) {
    const [left, right, last] = [xOf(from), xOf(to), bars.at(-1)];
    const isSliver = last && Math.min(right - left, last.right - last.left) < LEAST_GAP;
    if (last && left - last.right < LEAST_GAP && (isSliver || last.cpu === cpu)) {
      last.right = Math.max(last.right, right);
      if (last.cpu !== cpu) last.cpu = undefined;
    } else bars.push({ left, right, cpu });
  }
  return bars;
}

/** The story's threads come first, then the program's others. Those that do not fit share the last row. */
function rowsOf({ threads, turns }: Survey, { lanes }: Story): { name: string; threads: TimelineThread[] }[] {
  const ran = new Set(turns.map(({ thread }) => thread));
  const rank = ({ name, isOwn }: TimelineThread): number =>
    lanes.some((lane) => lane.name === name) ? 0 : isOwn ? 1 : 2;
  const ranked = threads.filter(({ id }) => ran.has(id)).sort((a, b) => rank(a) - rank(b));
  const rest = ranked.length > MOST_ROWS ? ranked.splice(MOST_ROWS - 1) : [];
  ranked.sort((a, b) => Number(b.isOwn) - Number(a.isOwn) || a.id - b.id);
  const rows = ranked.map((thread) => ({ name: thread.name, threads: [thread] }));
  return rest.length > 0 ? [...rows, { name: `${rest.length} others`, threads: rest }] : rows;
}

export function renderChart(survey: Survey, story: Story, labels: ThreadLabels): Content {
  const rows = rowsOf(survey, story);
  if (rows.length === 0) return undefined;
  const signed = story.steps.filter((step) => signOf(step));
  // A preemption falls between two instructions, and belongs to the turn that it ends.
  const moments = signed.map(({ kind, at }) => (kind === "preemption" || kind === "finding" ? at - 0.5 : at));
  const xOf = axisOf(survey, moments);
  const end = survey.turns.at(-1)!.to;
  const rowOf = ({ lane }: StoryStep): number =>
    rows.findIndex(
      ({ threads }) => lane !== undefined && threads.some(({ name }) => name === story.lanes[lane].name),
    );
  // A sign that is no thread's goes below them all.
  const height = ROW * (rows.length + (signed.some((step) => rowOf(step) < 0) ? 1 : 0));
  const middleOf = (row: number): number => ROW * (row + 0.5);
  const signXs = moments.map(
    (at, i) => xOf(at) + SIGN * (0.5 + moments.slice(0, i).filter((other) => other === at).length),
  );

  const drawRow = ({ name, threads }: (typeof rows)[number], row: number): Markup => {
    const y = middleOf(row);
    const ids = new Set<number | undefined>(threads.map(({ id }) => id));
    const waits = (kind: string): Content => {
      const own =
        threads.length === 1 ? survey.waits.filter((wait) => ids.has(wait.thread) && wait.kind === kind) : [];
      const spans = own.map(({ from, to = end }) => ({ from, to }));
      return barsOf(spans, xOf).map(
        ({ left, right }) => markup`<path class="${kind}" d="M${round(left)} ${y}H${round(right)}"/>`,
      );
    };
    const turns = barsOf(
      survey.turns.filter(({ thread }) => ids.has(thread)),
      xOf,
    ).map(({ left, right, cpu }) => {
      const isFree = (x: number): boolean =>
        x + CPU_LABEL <= right &&
        !signXs.some((sign) => sign > x - SIGN / 2 && sign < x + CPU_LABEL + SIGN / 2);
      const labelAt = [left, ...signXs.map((x) => x + SIGN / 2).filter((x) => x > left)].find(isFree);
      return markup`<rect x="${round(left)}" y="${y - BAR / 2}" width="${round(Math.max(right - left, 2))}" height="${BAR}" rx="3"/>${
        labelAt !== undefined &&
        cpu !== undefined &&
        markup`<text class="cpu" x="${round(labelAt + 5)}" y="${y}">CPU ${cpu}</text>`
      }`;
    });
    return markup`<g class="${threads.length === 1 ? labels.colourOf(name) : "others"}"><text class="name" x="0" y="${y}">${clip(name, 14)}</text><path class="rail" d="M${LABELS} ${y}H${WIDTH}"/>${waits("sleep")}${waits("spin")}${turns}</g>`;
  };

  const signs = signed.map((step, i) => {
    const row = rowOf(step);
    const [x, y] = [round(signXs[i]), middleOf(row < 0 ? rows.length : row)];
    const { text, tone } = signOf(step)!;
    const rule = tone !== "marked" && markup`<path d="M${x} 0V${row < 0 ? y : height}"/>`;
    return markup`<g class="sign ${tone}"><title>${step.text}</title>${rule}<circle cx="${x}" cy="${y}" r="11"/><text x="${x}" y="${y}">${text}</text></g>`;
  });
  return markup`<div class="scrolls-when-narrow"><svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="When each thread ran. The list below says the same in words.">${rows.map(drawRow)}${signs}</svg></div>`;
}
