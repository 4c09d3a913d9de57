// Ways to move the cursor. Each takes a state and gives the next.
import { accessName } from "../../trace/timeline/describe.ts";
import { findAccess } from "../../trace/timeline/find.ts";
import { visibleRows } from "./layout.ts";
import type { Value } from "./recording.ts";
import {
  after,
  before,
  compare,
  ZOOMS,
  type Direction,
  type Position,
  type Row,
  type Zoom,
} from "./rows/row.ts";
import type { State } from "./state.ts";
import { windowOf, type Scene } from "./viewport.ts";
import { scan, type Work } from "./work.ts";

/** Rows kept in sight beyond the cursor. */
const SCROLL_MARGIN = 2;
const MOST_HISTORY = 100;
const WORD = 4;

export const say = (state: State, message: string): State => ({ ...state, message });

function select(state: State, row: Row, offset?: number): State {
  return { ...state, row, focus: row, offset, frame: undefined, value: 0, scroll: 0 };
}

/** Selects a row, and remembers the way back. The timeline scrolls only if the row is out of sight. */
export function jump(scene: Scene, state: State, row: Row, zoom: Zoom = state.zoom): State {
  const shown = zoom === state.zoom ? windowOf(scene, state).rows.indexOf(row) : -1;
  const history = [...state.history, { zoom: state.zoom, row: state.row }].slice(-MOST_HISTORY);
  return { ...select(state, row, shown < 0 ? undefined : shown), zoom, history };
}

export function* goTo(scene: Scene, state: State, position: Position, zoom = state.zoom): Work<State> {
  const row = yield* scene.recording.listings[zoom].rowAt(position);
  return { ...jump(scene, state, row, zoom), focus: position };
}

export function goBack(state: State): State {
  const last = state.history.at(-1);
  if (!last) return say(state, "There is no jump to go back from.");
  return { ...select(state, last.row), zoom: last.zoom, history: state.history.slice(0, -1) };
}

export function* step(scene: Scene, state: State, direction: Direction, distance = 1): Work<State> {
  const rows = yield* scene.recording.listings[state.zoom].take(state.row, direction, distance);
  if (rows.length === 0) return say(state, `This is the ${direction > 0 ? "end" : "start"} of the trace.`);
  const { selected } = windowOf(scene, state);
  if (distance > 1) return select(state, rows.at(-1)!, selected);
  const height = visibleRows(scene.size);
  const margin = Math.min(SCROLL_MARGIN, (height - 1) >> 1);
  return select(state, rows[0], Math.min(Math.max(selected + direction, margin), height - 1 - margin));
}

export function* zoomBy(scene: Scene, state: State, direction: Direction): Work<State> {
  const zoom = ZOOMS[ZOOMS.indexOf(state.zoom) + direction] as Zoom | undefined;
  if (!zoom) return say(state, `This is as far ${direction > 0 ? "in" : "out"} as it goes.`);
  const row = yield* scene.recording.listings[zoom].rowAt(state.focus);
  return { ...select(state, row), zoom, focus: state.focus };
}

/** The items on one side of the selected row, the nearest first. */
function beyond<T extends Position>(items: T[], { row }: State, direction: Direction): T[] {
  const found = items.filter((item) => Math.sign(compare(item, row)) === direction);
  return direction > 0 ? found : found.reverse();
}

/** To the first row of the next turn, or of the last, in which another thread runs. */
export function* toSwitch(scene: Scene, state: State, direction: Direction): Work<State> {
  const { listings, switches, timeline } = scene.recording;
  for (const start of beyond(switches.map(before), state, direction)) {
    // The rows that end the turn before fall on the same moment.
    const { thread } = timeline.turnAt(start.at);
    const first = (yield* listings[state.zoom].take(start, 1, 4)).find((row) => row.thread === thread);
    if (first && Math.sign(compare(first, state.row)) === direction) return jump(scene, state, first);
  }
  return say(state, `There is no ${direction > 0 ? "later" : "earlier"} switch.`);
}

export function* toMark(scene: Scene, state: State, direction: Direction): Work<State> {
  const { marks, listings } = scene.recording;
  const mark = beyond(marks, state, direction).at(0);
  if (!mark) return say(state, `There is no ${direction > 0 ? "later" : "earlier"} mark.`);
  // The story leaves out some preemptions of a run that has many.
  const isShown = compare(yield* listings[state.zoom].rowAt(mark), mark) === 0;
  return yield* goTo(scene, state, mark, isShown ? state.zoom : "calls");
}

export function* toLastWrite(scene: Scene, state: State): Work<State> {
  const { recording } = scene;
  const { values } = yield* recording.detailOf(state.row);
  const value = values.at(state.value) as Value | undefined;
  const physical = value?.physical ?? (state.row.kind === "finding" ? recording.finding?.address : undefined);
  if (physical === undefined)
    return say(state, "No value here. Try a row that reads or writes, or zoom in to lines.");
  const name = value ? accessName(value) : "the finding's memory";
  const watched = [{ physical, size: value?.size ?? WORD, kind: "write" as const }];
  const at = yield* scan(recording.player, value?.at ?? state.row.at, -1, (from, way, limit) =>
    findAccess(recording.player, watched, from, way, limit),
  );
  if (at === undefined) return say(state, `Nothing wrote ${name} between the start of the trace and here.`);

  const isTold = recording.marks.some((mark) => mark.kind === "clue" && mark.at === at);
  const zoom = isTold || state.zoom === "instructions" ? state.zoom : "lines";
  const writes = (each: Value): boolean => each.at === at && each.kind !== "read";
  let next = yield* goTo(scene, state, after(at), zoom);
  // A write in a folded loop, or deep in a long line, has no row of its own.
  if (!(yield* recording.detailOf(next.row)).values.some(writes))
    next = yield* goTo(scene, state, after(at), "instructions");
  const index = (yield* recording.detailOf(next.row)).values.findIndex(writes);
  const writer = recording.nameOf(recording.timeline.turnAt(at).thread);
  return say(
    { ...next, value: Math.max(index, 0) },
    `Here ${writer} last wrote ${name}. Press b to go back.`,
  );
}

export function* nextValue({ recording }: Scene, state: State): Work<State> {
  const { values } = yield* recording.detailOf(state.row);
  if (values.length < 2) return say(state, "This row has no other value.");
  return { ...state, value: (state.value + 1) % values.length };
}

/** Up is towards the callers, as in gdb. */
export function* moveFrame({ recording }: Scene, state: State, up: Direction): Work<State> {
  const { stack, frame } = yield* recording.detailOf(state.row);
  const next = Math.min(Math.max((state.frame ?? frame) + up, 0), stack.length - 1);
  return { ...state, frame: next, scroll: 0, pane: state.pane === "stack" ? "stack" : "source" };
}
