// Where each part goes, for a size of terminal.
import { PANES, type Pane, type Size } from "./state.ts";

export const SMALLEST: Size = { columns: 40, rows: 14 };
/** From this width the panes stand beside the timeline, and from this height too they are all shown at once. */
const ROOMY: Size = { columns: 130, rows: 36 };
/** The heading above, and the keys below. */
const MARGIN_ROWS = 2;
const GAP = 2;
/** The widths that two of the panes along the bottom need. */
const STRIP = { registers: 29, processes: 52 };
/** The zoom bar and the names of the lanes. */
const TIMELINE_HEAD = 2;

export interface Area extends Size {
  left: number;
  top: number;
}

export interface Layout {
  timeline: Area;
  /** What the selected row means. */
  caption: Area;
  panes: Partial<Record<Pane, Area>>;
  /** Whether the panes take turns in one place. */
  isTabbed: boolean;
}

export function layOut(size: Size, pane: Pane): Layout {
  const { columns } = size;
  const height = size.rows - MARGIN_ROWS;
  const captionRows = size.rows < 20 ? 2 : size.rows < ROOMY.rows ? 4 : 5;
  const main = (width: number, rows: number): Pick<Layout, "timeline" | "caption"> => ({
    timeline: { left: 0, top: 1, columns: width, rows: rows - captionRows },
    caption: { left: 0, top: 1 + rows - captionRows, columns: width, rows: captionRows },
  });
  if (columns < ROOMY.columns) {
    const rows = Math.round(height / 3);
    const area = { left: 0, top: 1 + height - rows, columns, rows };
    return { ...main(columns, height - rows), panes: { [pane]: area }, isTabbed: true };
  }
  const sideWidth = Math.max(Math.round(columns * 0.42), 62);
  const side = (top: number, rows: number): Area => ({
    left: columns - sideWidth,
    top,
    columns: sideWidth,
    rows,
  });
  const mainWidth = columns - sideWidth - GAP;
  if (size.rows < ROOMY.rows)
    return { ...main(mainWidth, height), panes: { [pane]: side(1, height) }, isTabbed: true };

  const stripRows = Math.max(Math.round(height / 5), 8);
  const upper = height - stripRows;
  const stackRows = Math.round(upper * 0.36);
  const panes: Layout["panes"] = {
    source: side(1, upper - stackRows),
    stack: side(1 + upper - stackRows, stackRows),
  };
  const processes = Math.max(Math.round(columns * 0.36), STRIP.processes);
  const rest = columns - STRIP.registers - processes - 3 * GAP;
  const widths = [STRIP.registers, processes, rest >> 1, rest - (rest >> 1)];
  let left = 0;
  PANES.slice(2).forEach((name, i) => {
    const width = widths[i];
    panes[name] = { left, top: 1 + upper, columns: width, rows: stripRows };
    left += width + GAP;
  });
  return { ...main(mainWidth, upper), panes, isTabbed: false };
}

/** How many rows of the timeline are on the screen. */
export const visibleRows = (size: Size): number =>
  Math.max(layOut(size, "source").timeline.rows - TIMELINE_HEAD, 1);
