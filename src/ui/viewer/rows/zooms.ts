// The listing of each zoom.
import { count } from "../../../report/text.ts";
import type { Player } from "../../../trace/player.ts";
import { lastBefore, type Span, type Timeline } from "../../../trace/timeline/timeline.ts";
import type { Work } from "../work.ts";
import { callRows, eventsIn, type Events, type ThreadSpan } from "./events.ts";
import { Listing } from "./listing.ts";
import { inOrder, makeRow, type Row, type Zoom } from "./row.ts";
import { functionRows, instructionRows, lineRows } from "./steps.ts";

interface Stepping {
  /** In instructions. A loop is folded within a page. */
  pageLength: number;
  rows(player: Player, span: Span, stretch: ThreadSpan): Work<Row[]>;
  folds(stretch: ThreadSpan): boolean;
}

const STEPPINGS = {
  functions: { pageLength: 2048, rows: functionRows, folds: ({ thread }) => thread === undefined },
  lines: { pageLength: 2048, rows: lineRows, folds: ({ isIdle, isRepeat }) => isIdle || isRepeat },
  instructions: { pageLength: 32, rows: instructionRows, folds: () => false },
} satisfies Record<string, Stepping>;

function foldedStretch({ from, to, cpu, isIdle, isRepeat }: ThreadSpan): Row[] {
  // A repeat has its row among the events.
  if (isRepeat) return [];
  const text = `CPU ${cpu} ${isIdle ? "idles" : "picks a thread"} (${count(to - from, "instruction")})`;
  return [makeRow({ kind: "fold", at: from, cpu, thread: undefined, text })];
}

/** An instruction whose row already tells a clue's value is not shown twice: the clue takes its text. */
function merged(events: Row[], steps: Row[]): Row[] {
  const twinOf = (clue: Row): Row | undefined =>
    clue.kind === "clue"
      ? steps.find(({ at, text }) => at === clue.at && text.endsWith(clue.text))
      : undefined;
  const twins = events.map(twinOf);
  const told = events.map((event, i) => ({ ...event, text: twins[i]?.text ?? event.text }));
  return inOrder([...told, ...steps.filter((step) => !twins.includes(step))]);
}

function steppedListing(timeline: Timeline, events: Events, stepping: Stepping): Listing {
  const { player } = timeline;
  const { pageLength, rows, folds } = stepping;
  const stretchAt = (at: number): ThreadSpan => events.stretches[lastBefore(events.stretches, at)];
  // The last stretch leads to the finding, even if it is the scheduler's.
  const isFolded = (stretch: ThreadSpan): boolean =>
    folds(stretch) && (stretch.to < player.end || stretch.isRepeat);
  return new Listing({
    whole: { from: player.start, to: player.end + 1 },
    spanAt(at) {
      if (at === player.end) return { from: at, to: at + 1 };
      const stretch = stretchAt(at);
      if (isFolded(stretch)) return stretch;
      const from = at - ((at - stretch.from) % pageLength);
      return { from, to: Math.min(from + pageLength, stretch.to) };
    },
    *make(span) {
      const own = eventsIn(events, span);
      if (span.from === player.end) return own;
      const stretch = stretchAt(span.from);
      if (isFolded(stretch)) return inOrder([...own, ...foldedStretch(stretch)]);
      const steps = yield* rows(player, span, stretch);
      if (!stretch.isRepeat) return merged(own, steps);
      const unfolded = steps.map((step) => ({ ...step, thread: timeline.turnAt(step.at).thread }));
      return merged(
        own.filter(({ kind }) => kind !== "fold"),
        unfolded,
      );
    },
  });
}

export function listingsOf(timeline: Timeline, told: Row[], events: Events): Record<Zoom, Listing> {
  const whole = { from: timeline.player.start, to: timeline.player.end + 1 };
  return {
    story: Listing.of(told, whole),
    calls: Listing.of(callRows(events), whole),
    functions: steppedListing(timeline, events, STEPPINGS.functions),
    lines: steppedListing(timeline, events, STEPPINGS.lines),
    instructions: steppedListing(timeline, events, STEPPINGS.instructions),
  };
}
