// The steps of the story, as rows.
import type { Story, StoryStep } from "../../../trace/story/types.ts";
import { lastBefore, type Timeline } from "../../../trace/timeline/timeline.ts";
import { inOrder, makeRow, type Row, type RowKind } from "./row.ts";

const KIND_OF_STEP: Record<StoryStep["kind"], RowKind> = {
  call: "call",
  return: "return",
  access: "clue",
  free: "clue",
  state: "wait",
  preemption: "preemption",
  skipped: "fold",
  finding: "finding",
};

/** A system call's row stands at the instruction that makes it, where the program's stack can be seen. */
export const momentOfCall = ({ player }: Timeline, from: number): number => Math.max(from - 1, player.start);

/** With `tellsWhy`, the last step before a switch says why its thread stopped. */
export function storyRows(timeline: Timeline, { lanes, steps }: Story, tellsWhy: boolean): Row[] {
  const { threads, turns } = timeline.survey;
  const rows = steps.map(({ kind, at, lane, text, place, mark, leaves }) => {
    const thread = lane === undefined ? undefined : threads.find(({ name }) => name === lanes[lane].name)?.id;
    const own = turns.slice(0, lastBefore(turns, at) + 1).findLast((turn) => turn.thread === thread);
    const why = leaves && (kind === "preemption" ? `: ${leaves}` : tellsWhy ? `, then ${leaves}` : "");
    return makeRow({
      kind: KIND_OF_STEP[kind],
      at: kind === "call" ? momentOfCall(timeline, at) : at,
      to: kind === "access" ? at + 1 : undefined,
      cpu: (own ?? timeline.turnAt(at)).cpu,
      thread,
      text: text + (why ?? ""),
      place,
      mark,
    });
  });
  return inOrder(rows);
}
