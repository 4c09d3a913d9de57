// The rows that are on the screen.
import { visibleRows } from "./layout.ts";
import type { Recording } from "./recording.ts";
import { ZOOMS, type Row } from "./rows/row.ts";
import type { Size, State } from "./state.ts";
import type { Work } from "./work.ts";

/** What a key or a drawing needs besides the state. */
export interface Scene {
  recording: Recording;
  size: Size;
}

export interface Viewport {
  /** Undefined for a row that has yet to be made. */
  rows: (Row | undefined)[];
  selected: number;
}

export function windowOf({ recording, size }: Scene, { zoom, row, offset }: State): Viewport {
  const others = visibleRows(size) - 1;
  const [above, below] = ([-1, 1] as const).map((direction) => {
    const { rows, missing } = recording.listings[zoom].peek(row, direction, others);
    return missing ? Array.from({ length: others }, (_, i) => rows.at(i)) : rows;
  });
  const wanted = Math.min(offset ?? others >> 1, others);
  const selected = Math.min(above.length, Math.max(wanted, others - below.length));
  return {
    rows: [...above.slice(0, selected).reverse(), row, ...below.slice(0, others - selected)],
    selected,
  };
}

/** Works out what the screen lacks: the panes first, then the rows outwards from the selected one. */
export function* fillScreen(scene: Scene, state: State): Work {
  const { recording } = scene;
  const listing = recording.listings[state.zoom];
  yield* recording.detailOf(state.row);
  for (;;) {
    const { rows, selected } = windowOf(scene, state);
    if (!rows.includes(undefined)) break;
    yield* listing.take(state.row, -1, selected);
    yield* listing.take(state.row, 1, rows.length - 1 - selected);
  }
  for (const row of windowOf(scene, state).rows) if (row) yield* recording.locate(row);
}

/** Works out what the next key is likely to need, while the user reads. */
export function* lookAhead({ recording, size }: Scene, { zoom, row, focus }: State): Work {
  const { listings } = recording;
  const height = visibleRows(size);
  for (const direction of [1, -1] as const) {
    const [next] = yield* listings[zoom].take(row, direction, 2 * height);
    if (next) yield* recording.detailOf(next);
  }
  const index = ZOOMS.indexOf(zoom);
  for (const other of ZOOMS.slice(Math.max(index - 1, 0), index + 3)) {
    const there = yield* listings[other].rowAt(focus);
    for (const direction of [-1, 1] as const) yield* listings[other].take(there, direction, height);
  }
}
