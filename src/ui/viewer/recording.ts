import { blame } from "../../detect/blame.ts";
import type { Finding } from "../../detect/finding.ts";
import { stackOfCpu, type Frame } from "../../guest/call-stack.ts";
import { sourceLines } from "../../formats/sources.ts";
import type { SourceFrame } from "../../formats/types.ts";
import { withCause } from "../../report/cause-words.ts";
import { Player } from "../../trace/player.ts";
import { Narrator } from "../../trace/story/narrator.ts";
import { storyOfTimeline, type Story } from "../../trace/story/story.ts";
import { Timeline, type MemoryAccess, type Moment } from "../../trace/timeline/timeline.ts";
import type { Trace } from "../../trace/trace.ts";
import { eventsOf } from "./rows/events.ts";
import type { Listing } from "./rows/listing.ts";
import { inOrder, isMarked, makeRow, type Row, type Zoom } from "./rows/row.ts";
import { dataAccesses } from "./rows/steps.ts";
import { storyRows } from "./rows/story.ts";
import { listingsOf } from "./rows/zooms.ts";
import { remember, travel, type Work } from "./work.ts";

const MOST_DETAILS = 500;
/** How many of a row's instructions are searched for values. */
const MOST_INSTRUCTIONS = 24;

export interface Value extends MemoryAccess {
  at: number;
}

/** What the panes show for one row. */
export interface Detail {
  row: Row;
  moment: Moment;
  /** Of the row's thread, which at a switch is no longer the running one. */
  stack: Frame[];
  /** The line that the row is about, and its index in `stack` or -1. */
  place: SourceFrame | undefined;
  frame: number;
  /** The memory that the row reads and writes. */
  values: Value[];
}

/** A trace, with all that the viewer has worked out about it. It knows nothing of keys or screens. */
export class Recording {
  readonly timeline: Timeline;
  readonly finding: Finding | undefined;
  readonly story: Story;
  readonly listings: Record<Zoom, Listing>;
  /** The preemptions, the story's clues and the last row. */
  readonly marks: Row[];
  /** Where another thread starts to run. */
  readonly switches: number[];
  /** The threads that have rows, the program's own first. */
  readonly threads: { story: number[]; all: number[] };
  private readonly narrator: Narrator;
  private readonly details = new Map<Row, Detail>();
  private readonly places = new WeakMap<Row, SourceFrame | undefined>();
  private readonly files = new Map<string, string[] | undefined>();

  constructor(trace: Trace) {
    const timeline = (this.timeline = new Timeline(new Player(trace)));
    this.story = storyOfTimeline(timeline);
    this.finding = withCause(timeline.finding, this.story);
    this.narrator = new Narrator(timeline);
    const told = (tellsWhy: boolean): Row[] => this.withEnd(storyRows(timeline, this.story, tellsWhy));
    const events = eventsOf(timeline, told(false));
    this.listings = listingsOf(timeline, told(true), events);
    this.marks = events.rows.filter(isMarked);
    const running = events.stretches.filter(({ thread }) => thread !== undefined);
    this.switches = running
      .filter(({ thread }, i) => thread !== running[i - 1]?.thread)
      .map(({ from }) => from);
    this.threads = { story: this.threadsOf(told(true)), all: this.threadsOf(timeline.survey.turns) };
  }

  get player(): Player {
    return this.timeline.player;
  }

  nameOf(thread: number | undefined): string {
    return this.timeline.nameOf(thread);
  }

  linesOf(file: string): string[] | undefined {
    if (!this.files.has(file)) this.files.set(file, sourceLines(this.player.guest.system.sources, file));
    return this.files.get(file);
  }

  /** A row's line, as far as it is known yet. */
  placeOf(row: Row): SourceFrame | undefined {
    return row.place ?? this.places.get(row);
  }

  /** Finds the line of a row that came with none, which takes a visit to its moment. */
  *locate(row: Row): Work {
    if (row.place || this.places.has(row) || !/^(call|wait|preemption)$/.test(row.kind)) return;
    yield* travel(this.player, row.at);
    this.places.set(row, row.call ? this.narrator.callerOf(row.call) : blame(this.stackOf(row)));
    yield;
  }

  knownDetail(row: Row): Detail | undefined {
    return this.details.get(row);
  }

  *detailOf(row: Row): Work<Detail> {
    const known = this.details.get(row);
    if (known) return known;
    yield* this.locate(row);
    yield* travel(this.player, row.at);
    const moment = this.timeline.momentAt(row.at);
    const stack = this.stackOf(row);
    const last = row.kind === "finding" && this.finding?.file ? this.finding : undefined;
    const blamed = last && { function: last.function ?? "", file: last.file, line: last.line };
    const place = this.placeOf(row) ?? blamed ?? (stack.length > 0 ? blame(stack) : undefined);
    const frame = stack.findIndex(({ file, line }) => file === place?.file && line === place.line);
    const detail = { row, moment, stack, place, frame, values: yield* this.valuesOf(row) };
    remember(this.details, row, detail, MOST_DETAILS);
    return detail;
  }

  private stackOf({ kind, at, cpu, thread }: Row): Frame[] {
    const { player, timeline, finding } = this;
    if (kind === "finding" && thread === undefined && finding?.stack.length) return finding.stack;
    const hasStopped = kind === "wait" && thread !== undefined;
    if (hasStopped && timeline.survey.threads[thread].slot !== undefined) return timeline.stackAt(at, thread);
    player.seek(at);
    return stackOfCpu(player.guest, player.machine.cpuAt(cpu));
  }

  private *valuesOf({ at: from, to = from }: Row): Work<Value[]> {
    const values: Value[] = [];
    for (let at = from; at < Math.min(to, from + MOST_INSTRUCTIONS); at++) {
      for (const executed of this.timeline.instructions({ from: at, to: at + 1 })) {
        const accesses = to === from + 1 ? executed.accesses : dataAccesses(executed);
        values.push(...accesses.map((access) => ({ ...access, at })));
      }
      yield;
    }
    return values;
  }

  /** A run in which nothing went wrong needs a last row too. */
  private withEnd(rows: Row[]): Row[] {
    if (rows.some(({ kind }) => kind === "finding")) return rows;
    const { end } = this.player;
    const { cpu } = this.timeline.turnAt(end);
    return inOrder([
      ...rows,
      makeRow({ kind: "finding", at: end, cpu, thread: undefined, text: "the run ends" }),
    ]);
  }

  private threadsOf(items: { thread: number | undefined }[]): number[] {
    const present = new Set(items.map(({ thread }) => thread));
    const threads = this.timeline.survey.threads.filter(({ id }) => present.has(id));
    return threads.sort((a, b) => Number(b.isOwn) - Number(a.isOwn)).map(({ id }) => id);
  }
}
