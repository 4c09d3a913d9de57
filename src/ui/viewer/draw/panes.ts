// The panes, which show the machine at the selected moment.
import type { Frame } from "../../../guest/call-stack.ts";
import type { SourceFrame } from "../../../formats/types.ts";
import { causeBehind } from "../../../report/cause-words.ts";
import { columns, printableLine } from "../../../report/text.ts";
import type { HeldLock, Wait } from "../../../trace/timeline/types.ts";
import { layOut } from "../layout.ts";
import type { Detail, Recording } from "../recording.ts";
import { PANES, type Pane, type Size, type State } from "../state.ts";
import type { Scene } from "../viewport.ts";
import { expandTabs, lineWidth, RULE, spread, whereIs, type Line, type Piece } from "./line.ts";

const REGISTER_WIDTH = 14;
const CAUSE_LABEL = "cause: ";
/** The names of all the panes, and a file and line. */
const TABS_WIDTH = 76;
const MOST_CONSOLE_LINES = 200;

interface Content {
  /** Said in the pane's title. */
  about?: string;
  lines: Line[];
  /** The line to have in sight. */
  centre?: number;
}

type Filler = (recording: Recording, detail: Detail, state: State, width: number) => Content;

const nothing = (text: string): Line[] => [[[` ${text}`, "dim"]]];
const hex = (value: number): string => (value >>> 0).toString(16).padStart(8, "0");
const pointed = (text: string, isChosen: boolean): Line =>
  isChosen ? [[`▸ ${text}`, "bold"]] : [[`  ${text}`]];

/** The finding's row shows the line to change, until a frame is chosen. */
function lineToChange({ finding }: Recording, { row }: Detail): SourceFrame | undefined {
  const cause = row.kind === "finding" && finding ? causeBehind(finding) : undefined;
  return cause?.file ? { function: cause.function ?? "?", file: cause.file, line: cause.line } : undefined;
}

const source: Filler = (recording, detail, { frame }) => {
  const cause = frame === undefined ? lineToChange(recording, detail) : undefined;
  const place: SourceFrame | undefined = frame === undefined ? (cause ?? detail.place) : detail.stack[frame];
  if (!place) return { lines: nothing("No code is running.") };
  const about = place.file
    ? `${cause ? CAUSE_LABEL : ""}${whereIs(place)} in ${place.function}`
    : place.function;
  const text = place.file ? recording.linesOf(place.file) : undefined;
  if (!text) return { about, lines: nothing("The trace holds no source for this code.") };
  const digits = String(text.length).length;
  const lines = text.map((code, i): Line => {
    const number = String(i + 1).padStart(digits);
    if (i + 1 === place.line) return [[`▸ ${number}  ${expandTabs(code)}`, "bold", "yellow"]];
    return [[`  ${number}  `, "dim"], [expandTabs(code)]];
  });
  return { about, lines, centre: (place.line ?? 1) - 1 };
};

const stack: Filler = (recording, detail, { frame = detail.frame }) => {
  const cells = (each: Frame): string[] => [
    each.function,
    each.file ? whereIs(each) : "",
    each.user ? "(user)" : "",
  ];
  const lines = columns(detail.stack.map(cells)).map((text, i) => pointed(text, i === frame));
  const { kind, thread } = detail.row;
  return {
    about: kind === "finding" && thread === undefined ? "" : recording.nameOf(thread),
    lines,
    centre: frame,
  };
};

const registers: Filler = (_recording, { moment, row }, _state, width) => {
  const { registers: named, interruptsOn, user } = moment.cpus[row.cpu];
  const perLine = Math.min(Math.max(Math.floor(width / REGISTER_WIDTH), 1), 4);
  const lines: Line[] = [];
  named.forEach(([name, value], i) =>
    (lines[Math.floor(i / perLine)] ??= []).push([`  ${name} `, "dim"], [hex(value)]),
  );
  lines.push([[`  ${user ? "user" : "kernel"}, interrupts ${interruptsOn ? "on" : "off"}`]]);
  return { about: `CPU ${row.cpu}`, lines };
};

const waitedFor = ({ name, address }: Wait): string =>
  name ?? (address === undefined ? "something" : `0x${address.toString(16)}`);

const processes: Filler = ({ timeline }, { moment, row }) => {
  if (moment.processes.length === 0) return { lines: nothing("The process table cannot be read.") };
  const cells = moment.processes.map(({ pid, name, state, thread, killed, pgdir }) => {
    const cpu = thread === undefined ? -1 : moment.cpus.findIndex((each) => each.thread === thread);
    const how = `${state}${state === "running" && cpu >= 0 ? ` CPU ${cpu}` : ""}${killed ? ", killed" : ""}`;
    return [`${pid}`, name, how, timeline.callAt(thread, moment.at)?.name ?? "", hex(pgdir)];
  });
  const [head, ...rest] = columns([["pid", "name", "state", "call", "pgdir"], ...cells]);
  const chosen = moment.processes.findIndex(({ thread }) => thread !== undefined && thread === row.thread);
  const lines = rest.map((text, i) => pointed(text, i === chosen));
  return { lines: [[[`  ${head}`, "dim"]], ...lines], centre: chosen + 1 };
};

const locks: Filler = (recording, { moment, row }, _state, width) => {
  // At a switch the CPU is still on the stack of the row's thread.
  const threadOn = (cpu: number): number | undefined =>
    (cpu === row.cpu ? row.thread : undefined) ?? moment.cpus[cpu].thread;
  const holderOf = ({ cpu, pid }: HeldLock): string => {
    const thread =
      cpu === undefined ? moment.processes.find((each) => each.pid === pid)?.thread : threadOn(cpu);
    if (thread !== undefined) return recording.nameOf(thread);
    return cpu !== undefined ? `CPU ${cpu}` : pid ? `pid ${pid}` : "someone";
  };
  const sentence = (who: string, verb: Piece, what: string): Line[] =>
    `  ${who} ${verb[0]} ${what}`.length <= width
      ? [[[`  ${who} `], verb, [` ${what}`]]]
      : [[[`  ${who} `], verb], [[`    ${what}`]]];
  const held = moment.locks.flatMap((lock) => sentence(holderOf(lock), ["holds", "yellow"], lock.name));
  const waits = moment.waits.flatMap((wait) =>
    sentence(
      recording.nameOf(wait.thread),
      [wait.kind === "spin" ? "waits for" : "sleeps on", "blue"],
      waitedFor(wait),
    ),
  );
  return { lines: [...(held.length > 0 ? held : nothing(" No kernel lock is held.")), ...waits] };
};

const consoleSoFar: Filler = (_recording, { moment }, _state, width) => {
  const folded = new RegExp(`.{1,${Math.max(width - 2, 1)}}`, "gsu");
  const lines = moment.console
    .replace(/\r?\n$/, "")
    .split(/\r?\n/)
    .slice(-MOST_CONSOLE_LINES)
    .flatMap((text) => printableLine(expandTabs(text)).match(folded) ?? [""])
    .map((text): Line => [[`  ${text}`]]);
  return { lines, centre: lines.length };
};

const FILLERS: Record<Pane, Filler> = { source, stack, registers, processes, locks, console: consoleSoFar };

/** The first line in sight before any scrolling, and the last that can be first. */
function topsOf({ lines, centre = 0 }: Content, height: number): { usual: number; last: number } {
  const last = Math.max(lines.length - height, 0);
  return { usual: Math.min(Math.max(centre - (height >> 1), 0), last), last };
}

/** How far the chosen pane can be scrolled each way. */
export function scrollRange({ recording, size }: Scene, state: State, detail: Detail): [number, number] {
  const area = layOut(size, state.pane).panes[state.pane]!;
  const { usual, last } = topsOf(FILLERS[state.pane](recording, detail, state, area.columns), area.rows - 1);
  return [-usual, last - usual];
}

/** A row of names, with the chosen one in brackets so that it shows without colour. */
export function tabs<T extends string>(names: readonly T[], chosen: T | undefined): Line {
  return names.map((name) => (name === chosen ? [`[${name}]`, "bold", "cyan"] : [` ${name} `]));
}

export function drawPane(
  { recording, size }: Scene,
  state: State,
  detail: Detail | undefined,
  pane: Pane,
  area: Size,
): Line[] {
  const content: Content = detail ? FILLERS[pane](recording, detail, state, area.columns) : { lines: [] };
  const height = area.rows - 1;
  const { usual, last } = topsOf(content, height);
  const top = Math.min(Math.max(usual + (pane === state.pane ? state.scroll : 0), 0), last);
  const more = pane === "source" ? "" : `${top > 0 ? "↑" : ""}${top < last ? "↓" : ""}`;
  const hasTabs = layOut(size, pane).isTabbed && area.columns >= TABS_WIDTH;
  const names = tabs(hasTabs ? PANES : [pane], state.pane);
  const about = [content.about, more].filter(Boolean).join(" ");
  // The line number matters more than the function's name.
  const [short] = about.split(" in ");
  const fitting = [about, short, short.replace(CAUSE_LABEL, "")].find(
    (text) => lineWidth(names) + text.length + 4 < area.columns,
  );
  const title = spread([RULE, ...names], fitting ? [[` ${fitting} `], RULE] : [], area.columns, RULE);
  return [title, ...content.lines.slice(top, top + height)];
}
