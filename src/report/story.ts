// A story as text: a column for each thread, time running down, and each step's source line on the right.
import { posix } from "node:path";
import type { Story, StoryLane, StoryStep } from "../trace/story/types.ts";
import type { TextOptions } from "./finding.ts";
import { COLOURED, PLAIN, printableLine, wrap, type Style } from "./text.ts";

export interface StoryOptions extends TextOptions {
  /** A short way to choose the `style`. */
  colour?: boolean;
}

const GUTTER = 4;
const LANE = { least: 4, most: 14 };
/** With less room than this on the right, source lines go under their steps. */
const LEAST_SOURCE = 42;
const GAP = 2;

const clip = (text: string, width: number): string =>
  text.length <= width ? text : `${text.slice(0, Math.max(width - 1, 0))}…`;

function textOf({ kind, text, leaves }: StoryStep): string {
  if (kind === "skipped") return `… ${text}`;
  return printableLine(kind === "call" && leaves ? `${text}, ${leaves}` : text);
}

function whereOf({ place }: StoryStep): string {
  if (!place) return "";
  return printableLine(place.file ? `${posix.basename(place.file)}:${place.line}` : place.function);
}

function paint({ kind, mark }: StoryStep, style: Style): (text: string) => string {
  if (kind === "finding") return (text) => style.bold(style.red(text));
  if (kind === "preemption") return style.yellow;
  return kind === "skipped" ? style.dim : mark ? style.bold : (text) => text;
}

const signOf = ({ kind, mark }: StoryStep): string =>
  kind === "finding" ? "!!" : kind === "preemption" ? ">>" : (mark ?? "");

/** A row of names, or where they would run into each other a name to a row. */
function heading(
  lanes: StoryLane[],
  laneWidth: number,
  rails: (count: number) => string,
  style: Style,
): string[] {
  const names = lanes.map(({ name }) => printableLine(name));
  const roles = lanes.map(({ name, role }) => (role && role !== name ? `(${role})` : ""));
  const row = (cells: string[]): string =>
    cells
      .map((cell) => cell.padEnd(laneWidth))
      .join("")
      .trimEnd();
  if ([...names, ...roles].every((cell) => cell.length < laneWidth))
    return [style.bold(row(names)), style.dim(row(roles))].filter((_, i) => i === 0 || roles.some(Boolean));
  return names.map((name, i) => rails(i) + style.bold(name) + style.dim(roles[i] && ` ${roles[i]}`));
}

/** No final line feed. Empty for a story with no steps. */
export function renderStory({ lanes, steps, notes, cause }: Story, options: StoryOptions = {}): string {
  if (steps.length === 0) return "";
  const { width = 100, style = options.colour ? COLOURED : PLAIN } = options;
  const longestName = Math.max(0, ...lanes.flatMap(({ name, role = "" }) => [name.length, role.length + 2]));
  const share = Math.floor(width / 3 / Math.max(lanes.length - 1, 1));
  const laneWidth = Math.max(Math.min(longestName + GAP, share, LANE.most), Math.min(LANE.least, share), 1);
  const rails = (count: number): string => (count > 0 ? style.dim("│".padEnd(laneWidth).repeat(count)) : "");
  const startOf = ({ lane = 0 }: StoryStep): number => GUTTER + lane * laneWidth;
  const endOf = (step: StoryStep): number => startOf(step) + textOf(step).length + GAP;
  const whereWidth = Math.max(...steps.map((step) => whereOf(step).length));
  const fitting = steps.filter((step) => step.place && endOf(step) <= width - LEAST_SOURCE);
  const sourceColumn = Math.max(0, ...fitting.map(endOf));
  const isNarrow = fitting.length < steps.filter(({ place }) => place).length / 2;

  const rows = steps.flatMap((step) => {
    const { lane = 0, kind, place, leaves, mark } = step;
    const colour = paint(step, style);
    const room = width - startOf(step);
    const text = clip(textOf(step), room);
    const margin = " ".repeat(GUTTER) + rails(lane);
    const first = ` ${colour(signOf(step).padEnd(GUTTER - 1))}${rails(lane)}${colour(text)}`;
    const code = printableLine(place?.source ?? "");
    const tone = mark || kind === "finding" ? (source: string): string => source : style.dim;
    const source = (padding: number, most: number): string =>
      tone(clip(`${whereOf(step).padEnd(padding)} ${code}`.trimEnd(), most));
    const after =
      leaves && kind !== "call"
        ? [margin + (kind === "preemption" ? colour : style.dim)(clip(printableLine(leaves), room))]
        : [];
    if (!place) return [first, ...after];
    if (isNarrow) {
      // A call's own text says as much as its line would.
      const where = whereOf(step);
      if (kind === "call" && text.length + GAP + where.length <= room)
        return [`${first}  ${style.dim(where)}`];
      return [first, `${margin}  ${source(0, room - GAP)}`, ...after];
    }
    // A line that matters is moved out of the column, or under its step, sooner than it is cut.
    const length = whereOf(step).length + (mark || kind === "finding" ? 1 + code.length : 0);
    const padding = (column: number): number =>
      Math.min(whereWidth, whereOf(step).length + width - column - length);
    const column = Math.max(Math.min(sourceColumn, width - length), endOf(step));
    if (column + length <= width) {
      const beside = source(column > sourceColumn ? 0 : padding(column), width - column);
      return [first + " ".repeat(column - endOf(step) + GAP) + beside, ...after];
    }
    const under = Math.max(Math.min(sourceColumn, width - length), startOf(step) + GAP);
    return [
      first,
      margin + " ".repeat(under - startOf(step)) + source(padding(under), width - under),
      ...after,
    ];
  });

  // A report has led with the cause's own words.
  const explanations = notes.map(({ mark, text: full }) => {
    const text = cause?.message === full ? "The steps of the cause." : full;
    const sentences = printableLine(text).replace(/(^|\. )t(?=hread |he )/g, "$1T");
    return ` ${style.bold(mark.padEnd(GUTTER - 1))}${wrap(sentences, width - GUTTER).replaceAll("\n", `\n${" ".repeat(GUTTER)}`)}`;
  });
  const top = heading(lanes, laneWidth, rails, style).map((row) => " ".repeat(GUTTER) + row);
  return [
    style.bold("How it happened:"),
    "",
    ...top,
    ...rows,
    ...(notes.length > 0 ? ["", ...explanations] : []),
  ].join("\n");
}
