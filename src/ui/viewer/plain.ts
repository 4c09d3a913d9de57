// The timeline as text, for a file or a pipe.
import type { TextOptions } from "../../report/finding.ts";
import { LanePainter } from "./draw/lanes.ts";
import { paint, type Line } from "./draw/line.ts";
import { findingLines } from "./draw/pages.ts";
import type { Recording } from "./recording.ts";
import { before, type Position, type Row } from "./rows/row.ts";
import type { ViewOptions } from "./state.ts";
import { complete } from "./work.ts";

const BATCH = 200;

/** The finding, then every row of one zoom. It comes in parts, since a fine zoom may have millions of rows. */
export function* plainTimeline(
  recording: Recording,
  { zoom = "calls", lanes = "thread" }: ViewOptions,
  { style, width }: Required<TextOptions>,
): Generator<string> {
  const text = (lines: Line[]): string => lines.map((line) => `${paint(line, width, style)}\n`).join("");
  const painter = new LanePainter(recording, zoom, lanes, width);
  yield text([...findingLines(recording, width), [], painter.heading()]);
  for (let last: Row | undefined; ;) {
    const from: Position = last ?? before(recording.player.start);
    const rows = complete(recording.listings[zoom].take(from, 1, BATCH));
    if (rows.length === 0) return;
    for (const row of rows) complete(recording.locate(row));
    yield text(rows.map((row, i) => painter.line(row, rows[i - 1] ?? last)));
    last = rows.at(-1);
  }
}
