// The rows that the survey gives: system calls, switches, waits, preemptions and interrupts.
import { count } from "../../../report/text.ts";
import {
  describeCall,
  describeEnding,
  describePreemption,
  describeResult,
} from "../../../trace/timeline/describe.ts";
import { type Call, lastBefore, type Span, type Timeline } from "../../../trace/timeline/timeline.ts";
import { fold } from "../../../trace/timeline/zoom.ts";
import { after, before, countBefore, inOrder, isMarked, makeRow, type Row } from "./row.ts";
import { momentOfCall } from "./story.ts";

/** A turn; or, where `isRepeat`, all the later laps of some turns that only spin or idle. */
export interface ThreadSpan extends Span {
  cpu: number;
  thread: number | undefined;
  isIdle: boolean;
  isRepeat: boolean;
}

export interface Events {
  stretches: ThreadSpan[];
  rows: Row[];
}

/** `told` are the story's rows, of which the marked ones are kept. */
export function eventsOf(timeline: Timeline, told: Row[]): Events {
  const { calls, preemptions, interrupts } = timeline.survey;
  const { stretches, rows } = turnEvents(timeline);
  rows.push(...told.filter(isMarked));
  for (const preemption of preemptions) {
    const { at, cpu, thread } = preemption;
    const text = `preempted: ${describePreemption(preemption)}`;
    if (!told.some((row) => row.kind === "preemption" && row.at === at))
      rows.push(makeRow({ kind: "preemption", at, cpu, thread, text }));
  }
  const { traps } = timeline.player.guest.arch;
  for (const { at, cpu, thread, vector } of interrupts) {
    const kind = traps.isException(vector) ? "fault" : "interrupt";
    if (kind === "fault" || !stretches[lastBefore(stretches, at)].isRepeat)
      rows.push(makeRow({ kind, at, cpu, thread, text: traps.nameOf(vector) }));
  }
  for (const call of calls) rows.push(...callEvents(timeline, call));
  return { stretches, rows: inOrder(rows) };
}

function turnEvents(timeline: Timeline): Events {
  const { waits } = timeline.survey;
  const waitsByStart = new Map(waits.map((wait) => [wait.from, wait]));
  const { stretches, rows }: Events = { stretches: [], rows: [] };
  for (const { items, times, to: end } of timeline.foldedTurns()) {
    for (const { from, to, cpu, thread, ending } of items) {
      stretches.push({ from, to, cpu, thread, isIdle: ending === "idle", isRepeat: false });
      if (thread === undefined || ending === "preempted" || ending === "end") continue;
      const isWait = ending === "spin" || ending === "sleep";
      const wait = isWait
        ? (waitsByStart.get(to) ?? timeline.waitsAt(to).find((each) => each.thread === thread))
        : undefined;
      const text = describeEnding(ending, wait);
      rows.push(makeRow({ kind: isWait ? "wait" : "switch", at: to, cpu, thread, text }));
    }
    if (times === 1) continue;
    const [{ cpu }, from] = [items[0], items.at(-1)!.to];
    stretches.push({ from, to: end, cpu, thread: undefined, isIdle: false, isRepeat: true });
    const what = items.every(({ thread }) => thread === undefined) ? "the CPUs idle" : "the same switches";
    const text = `${what} ${count(times - 1, "more time")} (${count(end - from, "instruction")})`;
    rows.push(makeRow({ kind: "fold", at: from, cpu, thread: undefined, text }));
  }
  return { stretches, rows };
}

function callEvents(timeline: Timeline, call: Call): Row[] {
  const { thread, name, from, to } = call;
  const row = (kind: "call" | "return", at: number, text: string): Row => {
    const { cpu } = timeline.turnAt(kind === "call" ? at : at - 1);
    return makeRow({ kind, at, cpu, thread, text, call });
  };
  const wasUnderWay = from === timeline.player.start && timeline.turnAt(from).thread !== thread;
  const text = describeCall(timeline.player.guest, call);
  return [
    ...(wasUnderWay ? [] : [row("call", momentOfCall(timeline, from), text)]),
    ...(to === undefined ? [] : [row("return", to, `${name} returns ${describeResult(call)}`)]),
  ];
}

/** The events that fall in a span. */
export function eventsIn({ rows }: Events, { from, to }: Span): Row[] {
  return rows.slice(countBefore(rows, before(from)), countBefore(rows, after(to - 1)));
}

/** The zoom of system calls: a call and its return are one row, as is a run of printing, and loops are folded. */
export function callRows({ rows }: Events): Row[] {
  const joined: Row[] = [];
  let printed = "";
  for (const row of rows) {
    const last = joined.at(-1);
    const isSameCall = row.kind === "return" && last?.kind === "call" && last.thread === row.thread;
    const text = row.call?.isConsole ? row.call.strings[1] : undefined;
    const isExit = row.kind === "switch" && last?.thread === row.thread && last?.call?.name === "exit";
    if (row.kind === "interrupt" || isExit) continue;
    if (isSameCall) {
      if (text === undefined) last.text += ` = ${describeResult(row.call!)}`;
    } else if (row.kind === "call" && text !== undefined) {
      const goesOn = last?.kind === "call" && last.thread === row.thread && /[^\n]$/.test(printed);
      printed = goesOn ? printed + text : text;
      if (!goesOn) joined.push({ ...row });
      joined.at(-1)!.text = `prints ${JSON.stringify(printed)}`;
    } else {
      printed = "";
      joined.push({ ...row });
    }
  }
  return foldRows(joined, "row");
}

/** Keeps the first lap of each loop, and makes the others one row. */
export function foldRows(rows: Row[], noun: string): Row[] {
  const spans = rows.map((row) => ({ from: row.at, to: row.at, row }));
  const keyOf = ({ row }: (typeof spans)[number]): string =>
    isMarked(row) ? `${row.at}` : `${row.thread} ${row.depth} ${row.text} ${row.place?.line}`;
  let index = 0;
  return fold(spans, keyOf).flatMap(({ items, times }) => {
    const lap = items.map(({ row }) => row);
    const second = rows[index + lap.length];
    index += lap.length * times;
    if (times === 1) return lap;
    const what = lap.length === 1 ? `the ${noun}` : `the ${count(lap.length, noun)}`;
    const text = `${what} above, ${count(times - 1, "more time")}`;
    const { at, rank, cpu, thread, depth } = second;
    return [...lap, { kind: "fold" as const, at, rank, cpu, thread, depth, text }];
  });
}
