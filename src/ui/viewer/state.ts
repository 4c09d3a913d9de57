import type { Recording } from "./recording.ts";
import type { Position, Row, Zoom } from "./rows/row.ts";
import type { Work } from "./work.ts";

export const PANES = ["source", "stack", "registers", "processes", "locks", "console"] as const;
export type Pane = (typeof PANES)[number];

export type Lanes = "thread" | "cpu";

export interface Size {
  columns: number;
  rows: number;
}

/** All that the user has chosen. Plain data, which a key replaces and never changes. */
export interface State {
  zoom: Zoom;
  lanes: Lanes;
  /** The selected row. */
  row: Row;
  /** Where the user last went. Zooming keeps it, so that out and in again comes back to the same row. */
  focus: Position;
  /** How far down the timeline the selected row is wanted; undefined for the middle. */
  offset: number | undefined;
  /** The chosen frame of the call stack; undefined for the row's own. */
  frame: number | undefined;
  /** Which of the row's values is under the cursor. */
  value: number;
  pane: Pane;
  /** How far the pane has been scrolled from where it starts. */
  scroll: number;
  /** A page that covers the screen. */
  page: { name: "help" | "finding"; scroll: number } | undefined;
  /** The search that is being typed, and the last one made. */
  prompt: string | undefined;
  query: string;
  /** The places that jumps have left, the latest last. */
  history: { zoom: Zoom; row: Row }[];
  /** Shown until the next key. */
  message: string | undefined;
  isDone: boolean;
}

export interface ViewOptions {
  zoom?: Zoom;
  lanes?: Lanes;
}

/** On the finding. */
export function* openingState(recording: Recording, options: ViewOptions = {}): Work<State> {
  const { zoom = recording.finding ? "story" : "calls", lanes = "thread" } = options;
  const row = yield* recording.listings[zoom].rowAt(recording.marks.at(-1)!);
  return {
    zoom,
    lanes,
    row,
    focus: row,
    offset: undefined,
    frame: undefined,
    value: 0,
    pane: "source",
    scroll: 0,
    page: undefined,
    prompt: undefined,
    query: "",
    history: [],
    message: undefined,
    isDone: false,
  };
}
