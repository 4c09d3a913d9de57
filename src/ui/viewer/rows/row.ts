import type { SourceFrame } from "../../../formats/types.ts";
import type { Call } from "../../../trace/timeline/types.ts";

export const ZOOMS = ["story", "calls", "functions", "lines", "instructions"] as const;
export type Zoom = (typeof ZOOMS)[number];

/** Whether a zoom's rows come of stepping through the code, and not of the survey alone. */
export const isFine = (zoom: Zoom): boolean => zoom !== "story" && zoom !== "calls";

/** The kinds of row, in the order that they take at one moment. */
const KINDS = [
  "return",
  "wait",
  "switch",
  "preemption",
  "interrupt",
  "fault",
  "fold",
  "call",
  "step",
  "clue",
  "finding",
] as const;
export type RowKind = (typeof KINDS)[number];

/** A place in the order of rows, which means the same at every zoom. */
export interface Position {
  at: number;
  rank: number;
}

/** One line of the timeline. Its text is the guest's, and is not yet escaped. */
export interface Row extends Position {
  kind: RowKind;
  cpu: number;
  /** Undefined for the scheduler, and for a row that is nobody's. */
  thread: number | undefined;
  text: string;
  /** The end of the instructions whose values belong to the row, if it has any. */
  to?: number;
  /** How many calls deep it is. */
  depth?: number;
  place?: SourceFrame;
  /** The letter of the story's note about it. */
  mark?: string;
  call?: Call;
}

export type Direction = 1 | -1;

export const makeRow = (fields: Omit<Row, "rank">): Row => ({ ...fields, rank: KINDS.indexOf(fields.kind) });

/** Just before all the rows of a moment, and just after. */
export const before = (at: number): Position => ({ at, rank: -1 });
export const after = (at: number): Position => ({ at, rank: KINDS.length });

export const compare = (a: Position, b: Position): number => a.at - b.at || a.rank - b.rank;

/** Sorted, with no two rows at one position. */
export function inOrder(rows: Row[]): Row[] {
  const sorted = rows.toSorted(compare);
  for (let i = 1; i < sorted.length; i++)
    if (compare(sorted[i], sorted[i - 1]) <= 0)
      sorted[i] = { ...sorted[i], rank: sorted[i - 1].rank + 0.001 };
  return sorted;
}

/** How many of some sorted rows come before a position. */
export function countBefore(rows: Position[], position: Position): number {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compare(rows[middle], position) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The rows that explain a finding, which no fold hides. */
export const isMarked = ({ kind, mark }: Row): boolean =>
  mark !== undefined || kind === "preemption" || kind === "finding";
