// The timeline: a lane for each thread or CPU, with time running down.
import type { Recording } from "../recording.ts";
import { isFine, type Row, type RowKind, type Zoom } from "../rows/row.ts";
import type { Lanes } from "../state.ts";
import { clip, fit, lineWidth, whereIs, type Line, type Tone } from "./line.ts";

/** The cursor and the sign. */
const GUTTER = 5;
/** Lanes are as wide as a full name needs if that takes up to `most` of the screen, and wider up to `easy`. */
const LANE_WIDTH = { least: 3, named: 10, most: 20 };
const SHARE = { easy: 0.26, most: 0.4 };
const MOST_INDENT = 12;
/** With less room than this for its text, a row leaves out its line number. */
const LEAST_TEXT = 24;

const SIGNS: Partial<Record<RowKind, string>> = { finding: "!!", preemption: ">>", wait: "zz", fold: ".." };
const TONES: Record<RowKind, Tone[]> = {
  finding: ["red", "bold"],
  preemption: ["yellow"],
  clue: ["magenta", "bold"],
  wait: ["blue"],
  call: ["cyan"],
  return: ["cyan"],
  interrupt: ["dim"],
  fault: ["red"],
  switch: ["dim"],
  fold: ["dim"],
  step: [],
};

/** Draws the rows of one screen, or of one printout. */
export class LanePainter {
  private readonly recording: Recording;
  private readonly lanes: Lanes;
  private readonly width: number;
  /** The thread or the CPU of each lane. */
  private readonly owners: number[];
  private readonly laneWidth: number;
  private readonly leastDepth: number;

  /** Where there are too many threads for a lane each, only those of `shown` get one. */
  constructor(recording: Recording, zoom: Zoom, lanes: Lanes, width: number, shown?: Row[]) {
    this.recording = recording;
    this.lanes = lanes;
    this.width = width;
    const threads = recording.threads[zoom === "story" ? "story" : "all"];
    const room = Math.floor(width * SHARE.most);
    const isCrowded = shown !== undefined && (threads.length - 1) * LANE_WIDTH.least > room;
    const cpus = Array.from({ length: recording.player.machine.cpuCount }, (_, cpu) => cpu);
    const present = threads.filter((id) => !isCrowded || shown.some(({ thread }) => thread === id));
    this.owners = lanes === "cpu" ? cpus : present;
    const gaps = Math.max(this.owners.length - 1, 1);
    const easy = isFine(zoom) ? 0 : Math.min((width * SHARE.easy) / gaps, LANE_WIDTH.most);
    this.laneWidth = Math.floor(Math.max(easy, Math.min(room / gaps, LANE_WIDTH.named), 1));
    this.leastDepth = shown ? Math.min(...shown.map(({ depth = Infinity }) => depth)) : 1;
  }

  /** The fullest names that fit. */
  heading(selected?: Row): Line {
    const { owners, laneWidth } = this;
    const { threads } = this.recording.timeline.survey;
    const choices = owners.map((owner) => {
      if (this.lanes === "cpu") return [`CPU ${owner}`, `CPU ${owner}`, `${owner}`];
      const { name, role, isOwn } = threads[owner];
      const short = name.replace(/^thread /, "t").replace(/ \(pid \d+\)$/, "");
      return [isOwn && role === "main" ? `${name} (main)` : name, isOwn ? name : short, short];
    });
    const fits = (form: number): boolean =>
      choices.slice(0, -1).every((names) => names[form].length < laneWidth);
    const form = [0, 1, 2].find(fits);
    const chosen = selected ? this.laneOf(selected) : -1;
    // Lanes this narrow have room for the selected name alone.
    if (form === undefined)
      return chosen < 0
        ? []
        : [[" ".repeat(GUTTER + chosen * laneWidth)], [choices[chosen][1], "bold", "inverse"]];
    const names = choices.flatMap((each, lane) => {
      const isSelected = lane === chosen;
      const name: Line = [isSelected ? [each[form], "bold", "inverse"] : [each[form], "bold"]];
      return lane < owners.length - 1 ? fit(name, laneWidth) : name;
    });
    return [[" ".repeat(GUTTER)], ...names];
  }

  /** `above` is the row before it. */
  line(row: Row, above: Row | undefined, isSelected = false): Line {
    const { recording, laneWidth } = this;
    const isPass = row.kind === "finding" && !recording.finding;
    const tones: Tone[] = isPass ? ["green"] : TONES[row.mark ? "clue" : row.kind];
    const lane = this.laneOf(row);
    const rail = "│".padEnd(laneWidth);
    const indent = Math.min(Math.max((row.depth ?? 0) - this.leastDepth, 0), MOST_INDENT);
    const isNewRunner = row.thread !== above?.thread || row.cpu !== above?.cpu;
    const isNamed =
      row.thread === undefined ? row.kind === "step" || row.kind === "interrupt" : this.lanes === "cpu";
    const runner = row.thread === undefined ? `CPU ${row.cpu} scheduler` : recording.nameOf(row.thread);
    const body: Line = [
      [isSelected ? "▸" : " ", "bold"],
      [` ${(row.mark ?? (isPass ? "" : SIGNS[row.kind]) ?? "").padEnd(GUTTER - 2)}`, ...tones],
      [rail.repeat(Math.max(lane, 0)), "dim"],
      // Blanks would make a deep call look as if it were in the next lane.
      ["·".repeat(indent), "dim"],
      [isNamed && isNewRunner ? `${runner}: ` : "", "bold"],
      [row.text, ...tones],
    ];
    const place = recording.placeOf(row);
    const hasRoom = this.width - GUTTER - lane * laneWidth > LEAST_TEXT;
    const where: Line = place && hasRoom ? clip([[` ${whereIs(place)}`, "dim"]], LEAST_TEXT) : [];
    const line = [...fit(body, this.width - lineWidth(where)), ...where];
    return isSelected ? line.map(([text]) => [text, "inverse", "bold"]) : line;
  }

  /** -1 for a row that has no lane. */
  private laneOf({ cpu, thread }: Row): number {
    return this.owners.indexOf(this.lanes === "cpu" ? cpu : (thread ?? -1));
  }
}
