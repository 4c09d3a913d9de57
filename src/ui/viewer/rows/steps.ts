// The rows that come of stepping through the code: functions, source lines and instructions.
import { sourceLine } from "../../../formats/sources.ts";
import { type Frame, framesOf } from "../../../guest/call-stack.ts";
import { isBookkeeping, isSpinlockEntry } from "../../../names.ts";
import { count } from "../../../report/text.ts";
import type { Player } from "../../../trace/player.ts";
import { describeAccess } from "../../../trace/timeline/describe.ts";
import { execute, framesAt, runningBinary } from "../../../trace/timeline/instruction.ts";
import type { Executed, MemoryAccess, Span } from "../../../trace/timeline/types.ts";
import { travel, type Work } from "../work.ts";
import { foldRows, type ThreadSpan } from "./events.ts";
import { makeRow, type Row } from "./row.ts";

/** Most of a run is spent in these. They count as part of the line that calls them. */
const STEPS_PER_PAUSE = 16;
const INSTRUCTION_WIDTH = 26;

/** A stay in one line of one call. */
interface Stay extends Span {
  /** Outermost first, within the kernel or within the program. */
  stack: Frame[];
  /** Whether it begins at the first instruction of a function. */
  isEntry?: boolean;
}

const namesOf = (stack: Frame[]): string => stack.map((frame) => `${frame.function} `).join("");

/** `acquire` and `release` are shown as calls, but not what they call in turn. */
function withoutBookkeeping(stack: Frame[]): Frame[] {
  const first = stack.findIndex((frame) => !frame.user && isBookkeeping(frame.function));
  return first > 0 ? stack.slice(0, first) : stack;
}

/** Steps through a span. The stack is unwound only where the function changes. */
function* staysIn(player: Player, { from, to }: Span): Work<Stay[]> {
  const { guest, machine } = player;
  const stays: Stay[] = [];
  let [binary, space] = [guest.kernel as ReturnType<typeof runningBinary>, -1];
  let [callers, outermost] = [[] as Frame[], ""];
  yield* travel(player, from);
  for (let at = from; at < to; at++) {
    if (at % STEPS_PER_PAUSE === 0) yield;
    player.seek(at);
    const { cpu } = machine;
    const [pc, user] = [cpu.pc >>> 0, cpu.inUser];
    if (space !== (user ? cpu.pageTable : -1))
      [binary, space] = [runningBinary(guest), user ? cpu.pageTable : -1];
    const frames = framesAt(binary, pc, user).reverse();
    if (frames[0].function !== outermost) {
      outermost = frames[0].function;
      const memory = user ? guest.memory() : guest.kernelMemory;
      callers = framesOf(guest, binary, guest.arch.abi.registers(), memory).slice(frames.length).reverse();
    }
    const stack = withoutBookkeeping([...callers, ...frames]);
    const [last, top] = [stays.at(-1), stack.at(-1)!];
    const lastTop = last?.stack.length === stack.length ? last.stack.at(-1) : undefined;
    if (last && lastTop?.line === top.line && lastTop.function === top.function) last.to = at + 1;
    else stays.push({ from: at, to: at + 1, stack, isEntry: binary?.symbolAt(pc)?.address === pc });
  }
  return stays;
}

/** From one instruction earlier, so that a page can tell what merely goes on from the page before. */
const withLeadIn = ({ from, to }: Span, stretch: ThreadSpan): Span => ({
  from: Math.max(from - 1, stretch.from),
  to,
});

function stepRow({ cpu, thread }: ThreadSpan, { from, to, stack }: Stay, text: string): Row {
  return makeRow({ kind: "step", at: from, to, cpu, thread, text, depth: stack.length, place: stack.at(-1) });
}

/** For a page in which nothing begins. With no row, a screen would search a long loop for something to show. */
function stillRow({ cpu, thread }: ThreadSpan, { from, to }: Span, stays: Stay[]): Row {
  const place = stays.at(-1)!.stack.at(-1)!;
  const text = `still in ${place.function} (${count(to - from, "instruction")})`;
  return makeRow({ kind: "fold", at: from, cpu, thread, text, place });
}

/** A row for each call, and for each place where the thread takes up again after a trap or a switch. */
export function* functionRows(player: Player, span: Span, stretch: ThreadSpan): Work<Row[]> {
  const stays = yield* staysIn(player, withLeadIn(span, stretch));
  const rows: Row[] = [];
  /** A compiler mixes the code of an inlined call with its caller's, so only the first visit is a call. */
  const inlined = new Set<string>();
  let previous = "";
  for (const stay of stays) {
    const lock = stay.stack.findIndex((frame) => isSpinlockEntry(frame.function));
    const stack = lock < 0 ? stay.stack : stay.stack.slice(0, lock + 1);
    const [path, top, caller] = [namesOf(stack), stack.at(-1)!, stack.at(-2)];
    const [isReturn, isFromCaller] = [
      previous.startsWith(path),
      previous.startsWith(namesOf(stack.slice(0, -1))),
    ];
    const isResumed = previous === "" || (!path.startsWith(previous) && !(caller && isFromCaller));
    const site = `${path}${caller?.line}`;
    // Assembly is all stubs and trap frames, for which there are rows of other kinds.
    const isAssembly = top.file?.endsWith(".S") === true;
    previous = isAssembly ? "" : path;
    if (isAssembly || isReturn || (!stay.isEntry && !isResumed && inlined.has(site))) continue;
    if (stay.isEntry) for (const each of inlined) if (each.startsWith(path)) inlined.delete(each);
    inlined.add(site);
    if (stay.from < span.from) continue;
    const isCall = stay.isEntry || !isResumed;
    const row = stepRow(stretch, { ...stay, stack }, isCall ? `${top.function}()` : `in ${top.function}`);
    rows.push({
      ...row,
      to: undefined,
      place: isCall && !caller?.file?.endsWith(".S") ? (caller ?? top) : top,
    });
  }
  return rows.length > 0 ? foldRows(rows, "call") : [stillRow(stretch, span, stays)];
}

export function* lineRows(player: Player, span: Span, stretch: ThreadSpan): Work<Row[]> {
  const stays = yield* staysIn(player, withLeadIn(span, stretch));
  const texts = new Map<string, string>();
  const textOf = ({ function: name, file, line }: Frame): string => {
    const key = `${name} ${file}:${line}`;
    if (!texts.has(key)) {
      const source = sourceLine(player.guest.system.sources, file, line)?.trim();
      texts.set(key, !source ? `in ${name}` : /^[{}]$/.test(source) ? `${source} ${name}` : source);
    }
    return texts.get(key)!;
  };
  const begun = stays.filter(({ from }) => from >= span.from);
  if (begun.length === 0) return [stillRow(stretch, span, stays)];
  return foldRows(
    begun.map((stay) => stepRow(stretch, stay, textOf(stay.stack.at(-1)!))),
    "line",
  );
}

/** Leaves out pushes, pops and the compiler's own use of the stack. */
export function dataAccesses({ text, accesses }: Executed): MemoryAccess[] {
  return accesses.filter(
    ({ isStack, name }) => !isStack && (name !== undefined || !/\(%e[sb]p\)/.test(text)),
  );
}

export function* instructionRows(player: Player, { from, to }: Span, { thread }: ThreadSpan): Work<Row[]> {
  const rows: Row[] = [];
  yield* travel(player, from);
  for (let at = from; at < to; at++) {
    player.seek(at);
    const executed = execute(player);
    const { cpu, text, frames } = executed;
    const values = dataAccesses(executed).map(describeAccess);
    const whole = `${text.padEnd(INSTRUCTION_WIDTH)} ${values.join(", ")}`.trimEnd();
    rows.push(makeRow({ kind: "step", at, to: at + 1, cpu, thread, text: whole, place: frames[0] }));
    yield;
  }
  return rows;
}
