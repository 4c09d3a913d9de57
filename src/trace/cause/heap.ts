// What the user library did wrong with the memory of its threads' stacks.
import { blame } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import { hex } from "../../formats/memory.ts";
import type { Frame } from "../../guest/call-stack.ts";
import { endsThread, isAssembly, makesThread } from "../../names.ts";
import type { Call } from "../timeline/timeline.ts";
import type { UserState } from "./evidence.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { isOurs, whereIs } from "./places.ts";
import type { ProgramCall } from "./program-calls.ts";
import { makerOf } from "./thread-start.ts";

/** One or two may just be waiting for their threads. */
const LEAST_LOST = 3;

const holds = ({ result = 0, argument: size }: ProgramCall, address: number): boolean =>
  (address - result) >>> 0 <= size;

const callerOf = (inquiry: Inquiry, { backtrace }: ProgramCall): Frame | undefined =>
  blame(inquiry.framesOf(backtrace));

interface Heap {
  /** The calls of `malloc` whose blocks were not freed. */
  live: ProgramCall[];
  /** Each call of `free`, with the block that its pointer was in. */
  frees: { free: ProgramCall; block: ProgramCall | undefined }[];
}

function replayHeap(calls: ProgramCall[]): Heap {
  const heap: Heap = { live: [], frees: [] };
  for (const call of calls) {
    if (call.role === "malloc" && call.result) heap.live.push(call);
    if (call.role !== "free" || call.argument === 0) continue;
    const block =
      heap.live.find(({ result }) => result === call.argument) ??
      heap.live.find((each) => holds(each, call.argument));
    heap.frees.push({ free: call, block });
    if (block) heap.live.splice(heap.live.indexOf(block), 1);
  }
  return heap;
}

const heaps = new WeakMap<Inquiry, Heap>();

/** The stack of the first thread is allocated before the trace starts, which is looked into only if it is freed. */
function heapOf(inquiry: Inquiry): Heap {
  const { programCalls } = inquiry.evidence;
  let heap = heaps.get(inquiry) ?? replayHeap(programCalls);
  if (!heaps.has(inquiry) && heap.frees.some(({ block }) => !block))
    heap = replayHeap(inquiry.allProgramCalls);
  heaps.set(inquiry, heap);
  return heap;
}

function sidesOf(inquiry: Inquiry, block: ProgramCall, free: ProgramCall, did: string): Explanation["sides"] {
  const at = Math.max(block.to!, inquiry.player.start);
  return [
    inquiry.side(block.thread, `got ${hex(block.result!)} from malloc`, at, callerOf(inquiry, block)),
    inquiry.side(free.thread, did, free.from, callerOf(inquiry, free)),
  ];
}

export function freeOfWrongPointer(inquiry: Inquiry): Explanation | undefined {
  const { free, block } =
    heapOf(inquiry).frees.find((each) => each.block && each.block.result !== each.free.argument) ?? {};
  if (!free || !block) return undefined;
  const place = callerOf(inquiry, free);
  return {
    kind: "bad-free",
    message: `${leading(inquiry.nameOf(free.thread))} passed ${hex(free.argument)} to free at ${whereIs(place)}, but malloc had returned ${hex(block.result!)}. That corrupted the heap.`,
    place,
    sides: sidesOf(inquiry, block, free, `freed ${hex(free.argument)}`),
    advice: "Keep the pointer that malloc returned, and free that, not one that has been aligned or moved.",
  };
}

/** A thread whose stack is in a block at the time that that is freed, with an address in that stack. */
function occupantOf(
  { evidence }: Inquiry,
  block: ProgramCall,
  free: ProgramCall,
): [number | undefined, number] | undefined {
  if (holds(block, free.sp)) return [free.thread, free.sp];
  const isInBlock = ([, { at, registers }]: [number, UserState]): boolean =>
    at > block.to! && holds(block, registers.sp);
  const [thread, start] = [...evidence.starts].find(isInBlock) ?? [];
  return start && [thread, start.registers.sp];
}

/** It is a cause only if `malloc` then gave the memory away while the thread still lived. A `free_and_exit` is made for it. */
export function freeOfLiveStack(inquiry: Inquiry): Explanation | undefined {
  const { evidence, timeline } = inquiry;
  for (const { free, block } of heapOf(inquiry).frees) {
    const [thread, sp] = (block && free.name === "free" && occupantOf(inquiry, block, free)) || [];
    if (!block || thread === undefined || sp === undefined) continue;
    const isMadeByThen = (makerOf(inquiry, thread)?.call.from ?? Infinity) < free.from;
    const gone = timeline.survey.calls.find((call) => call.thread === thread && endsThread(call.name))?.from;
    const ended =
      gone ?? timeline.survey.turns.find((turn) => turn.thread === thread && turn.ending === "exit")?.to;
    const reuse = evidence.programCalls.find(
      (call) =>
        call.role === "malloc" && call.to! > free.from && call.to! < (ended ?? Infinity) && holds(call, sp),
    );
    if (!reuse || !isMadeByThen) continue;
    const [who, victim, place] = [
      inquiry.nameOf(free.thread),
      inquiry.nameOf(thread),
      callerOf(inquiry, free),
    ];
    const stack = thread === free.thread ? "the stack that it stood on" : `${victim}'s stack`;
    return {
      kind: "bad-free",
      message: `${leading(who)} freed ${stack} at ${whereIs(place)}, and malloc gave it to ${inquiry.nameOf(reuse.thread)} while ${victim} was still using it.`,
      place,
      sides: [
        ...sidesOf(inquiry, block, free, `freed ${stack}`),
        inquiry.side(
          reuse.thread,
          `got ${hex(reuse.result!)} from malloc`,
          reuse.to!,
          callerOf(inquiry, reuse),
        ),
      ],
      advice: "Free a thread's stack only after it has ended, as in a join of the library's.",
    };
  }
  return undefined;
}

/** Blocks that the library took for threads, which have ended or were never made. */
export function unfreedStacks(inquiry: Inquiry): Explanation | undefined {
  const { evidence, timeline, player } = inquiry;
  const { calls } = timeline.survey;
  const blocks = heapOf(inquiry).live.filter((block) => !isOurs(player, callerOf(inquiry, block)));
  const nextCall = (block: ProgramCall): Call | undefined =>
    calls.find(({ thread, from, name }) => thread === block.thread && from > block.to! && makesThread(name));
  const refused = blocks.filter((block) => nextCall(block)?.result === -1);
  const exitOn = (block: ProgramCall): Call | undefined => {
    const [owner] =
      [...evidence.starts].find(([, { at, registers }]) => at > block.to! && holds(block, registers.sp)) ??
      [];
    return calls.find(({ thread, name }) => thread === owner && endsThread(name));
  };
  const ended = blocks.filter(exitOn);
  const isRefusal = refused.length >= Math.min(LEAST_LOST, 2) && refused.length >= ended.length;
  if (!isRefusal && ended.length < LEAST_LOST) return undefined;

  const lost = isRefusal ? refused : ended;
  const [block] = lost;
  const taken = callerOf(inquiry, block);
  const last = (isRefusal ? nextCall(block) : exitOn(block))!;
  const stack = timeline
    .stackAt(last.from - 1)
    .filter((frame) => !isAssembly(frame.file ?? "") && !isOurs(player, frame));
  const place = stack.at(0) ?? taken;
  return {
    kind: "never-freed",
    message: isRefusal
      ? `When ${last.name} returned -1 at ${whereIs(place)}, the stack from malloc at ${whereIs(taken)} was not freed. That happened ${lost.length} times.`
      : `${lost.length} threads ended, and their stacks from malloc at ${whereIs(taken)} were never freed.`,
    place,
    sides: [
      inquiry.side(block.thread, `got ${hex(block.result!)} from malloc`, block.to!, taken),
      inquiry.side(
        last.thread,
        isRefusal ? `got -1 from ${last.name}` : "ended",
        last.to ?? last.from,
        stack.at(0),
      ),
    ],
    advice: isRefusal
      ? `Free the stack when ${last.name} fails.`
      : "Free each stack when its thread's function returns, or in a join of the library's.",
  };
}
