// The whole screen, as blocks of lines with their places.
import { leadOf } from "../../../report/cause-words.ts";
import type { View } from "../controller.ts";
import { layOut, SMALLEST, type Area } from "../layout.ts";
import { ZOOMS } from "../rows/row.ts";
import { PANES } from "../state.ts";
import { windowOf } from "../viewport.ts";
import { drawCaption } from "./caption.ts";
import { LanePainter } from "./lanes.ts";
import { lineWidth, paragraph, RULE, spread, type Line } from "./line.ts";
import { describeRun, pageLines } from "./pages.ts";
import { drawPane, tabs } from "./panes.ts";

export interface Block extends Area {
  name: string;
  lines: Line[];
}

/** The most useful first. Help and quit are always shown. */
const HINTS = [
  ["↑↓", "step"],
  ["←→", "zoom"],
  ["M m", "marks"],
  ["Tab", "panes"],
  ["e", "explain"],
  ["/", "search"],
  ["[ ]", "switches"],
  ["w", "last write"],
  ["c", "thread/CPU lanes"],
  ["u d", "frames"],
];

const ZOOMS_WIDTH = 60;

const hint = ([key, meaning]: string[]): Line => [[` ${key}`, "bold", "cyan"], [` ${meaning} `]];

function heading({ recording, size }: View): Line {
  const { finding } = recording;
  const what: Line = finding
    ? [
        [`!! ${finding.kind}: `, "red", "bold"],
        [leadOf(finding).message, "bold"],
      ]
    : [["Nothing went wrong in this run.", "green", "bold"]];
  return spread(what, [[` ${describeRun(recording)}`, "dim"]], size.columns);
}

function footer({ state, size, isBusy }: View): Line {
  if (isBusy && state.message === undefined) return [[" Working… ", "yellow"], ...hint(["Esc", "stop"])];
  if (state.prompt !== undefined) {
    const help = state.prompt === "" ? "  text, a function or FILE:LINE" : "";
    return [[`/${state.prompt.slice(2 - size.columns)}_`], [help, "dim"]];
  }
  if (state.message !== undefined) return [[` ${state.message}`, "yellow"]];
  const always = [...hint(["?", "help"]), ...hint(["q", "quit"])];
  const line: Line = [];
  for (const each of HINTS.map(hint))
    if (lineWidth([...line, ...each, ...always]) < size.columns) line.push(...each);
  return spread(line, always, size.columns);
}

function timeline(view: View, area: Area): Line[] {
  const { recording, state } = view;
  const { rows, selected } = windowOf(view, state);
  const made = rows.filter((row) => row !== undefined);
  const painter = new LanePainter(recording, state.zoom, state.lanes, area.columns, made);
  const listing = recording.listings[state.zoom];
  const more = ([made[0], made.at(-1)!] as const).map((edge, i) => {
    const { rows: beyond, missing } = listing.peek(edge, i === 0 ? -1 : 1, 1);
    return beyond.length > 0 || missing ? "↑↓"[i] : "";
  });
  const scrolls: Line = more.some(Boolean) ? [[` more ${more.join("")} `], RULE] : [];
  return [
    spread(
      [RULE, [" zoom: ", "dim"], ...tabs(area.columns < ZOOMS_WIDTH ? [state.zoom] : ZOOMS, state.zoom)],
      scrolls,
      area.columns,
      RULE,
    ),
    painter.heading(state.row),
    ...rows.map((row, i) => (row ? painter.line(row, rows[i - 1], i === selected) : [])),
  ];
}

export function drawScreen(view: View): Block[] {
  const { size, state, detail } = view;
  const across = (name: string, top: number, lines: Line[], rows = 1): Block => ({
    name,
    left: 0,
    top,
    columns: size.columns,
    rows,
    lines: lines.slice(0, rows),
  });
  if (size.columns < SMALLEST.columns || size.rows < SMALLEST.rows) {
    const plea = `The viewer needs ${SMALLEST.columns} columns and ${SMALLEST.rows} rows. Press q to leave.`;
    return [across("page", 0, paragraph(plea, size.columns), size.rows)];
  }
  const last = size.rows - 1;
  if (state.page) {
    const lines = pageLines(view, state.page.name);
    const scrolls = lines.length > last ? hint(["↑↓", "scroll"]) : [];
    return [
      across("page", 0, lines.slice(state.page.scroll), last),
      across("footer", last, [[...scrolls, ...hint(["Esc", "back to the timeline"])]]),
    ];
  }
  const layout = layOut(size, state.pane);
  return [
    across("heading", 0, [heading(view)]),
    { name: "timeline", ...layout.timeline, lines: timeline(view, layout.timeline) },
    { name: "caption", ...layout.caption, lines: drawCaption(view, layout.caption) },
    ...PANES.flatMap((name) => {
      const area = layout.panes[name];
      return area ? [{ name, ...area, lines: drawPane(view, state, detail, name, area) }] : [];
    }),
    across("footer", last, [footer(view)]),
  ];
}
