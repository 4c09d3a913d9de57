// A thread whose stack or frame was wrong from its first instruction.
import { blame, startOf } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import { hex } from "../../formats/memory.ts";
import { addressOfBreak } from "../../guest/break.ts";
import { type Frame, userRegisters } from "../../guest/call-stack.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import type { Call } from "../timeline/timeline.ts";
import { isChange, type Touch, type UserState } from "./evidence.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { whereIs } from "./places.ts";

export interface Maker {
  call: Call;
  /** The call's last write to a register of the new thread's trap frame, or else the line that started it. */
  place(register?: string): Frame | undefined;
}

const MOST_THREADS = 8;

const pageOf = (address: number): number => (address & -PAGE_SIZE) >>> 0;

/** The system call that made a thread. */
export function makerOf(inquiry: Inquiry, thread: number): Maker | undefined {
  const { evidence, guest, timeline } = inquiry;
  const began = timeline.survey.turns.find((turn) => turn.thread === thread)?.from ?? Infinity;
  const state = inquiry.fieldOf(thread, "state");
  const starting = evidence.touches.findLast(
    (touch) =>
      touch.physical === state &&
      isChange(touch) &&
      touch.from < began &&
      touch.call &&
      touch.thread !== thread,
  );
  if (!starting) return undefined;
  const call = starting.call!;
  const inCall = (touch: Touch): Frame | undefined => {
    const { stack } = inquiry.look(touch);
    const worker = guest.calls.workerOf(call)?.name;
    return touch === starting
      ? (stack.find((frame) => frame.function === worker) ?? blame(stack))
      : blame(stack);
  };
  const place = (register?: string): Frame | undefined => {
    const frame = guest.kernel.struct("trapframe");
    const offset = frame?.members.find(({ name }) => name === register)?.offset;
    const stack = evidence.starts.get(thread)?.kernelStack;
    const word =
      frame &&
      offset !== undefined &&
      stack &&
      (stack + PAGE_SIZE - frame.size + offset + guest.toPhysical) | 0;
    const write = evidence.touches.findLast(
      (touch) => touch.call === call && touch.physical === word && touch.size === 4 && touch.isWrite,
    );
    return inCall(write ?? starting) ?? startOf(guest, guest.calls.workerOf(call)?.address);
  };
  return { call, place };
}

interface Flaw {
  /** The register to look at. */
  register: string;
  what: string;
  advice: string;
}

type FlawFinder = (inquiry: Inquiry, start: UserState, maker: UserState, call: Call) => Flaw | undefined;

const flawIn: FlawFinder = (inquiry, start, maker, { thread, args }) => {
  const { player, program } = inquiry;
  const { pc, sp, fp } = inquiry.guest.arch.abi.names;
  const [own, theirs] = [start.registers, maker.registers];
  if (start.pageTable !== maker.pageTable) return undefined;
  if (!program?.codeAt(own.pc >>> 0, 1))
    return {
      register: pc,
      what: `${pc} = ${hex(own.pc)}, where the program has no code`,
      advice: `Set the new thread's ${pc} to its function, or leave it as its creator's.`,
    };
  if (own.sp === theirs.sp)
    return {
      register: sp,
      what: `${sp} = ${hex(own.sp)}, which is its creator's own`,
      advice: `Move the new thread's ${sp} into the stack that it was given.`,
    };
  player.seek(start.at);
  if (player.machine.resolve(own.sp - 4) === undefined)
    return {
      register: sp,
      what: `${sp} = ${hex(own.sp)}, where there is no memory`,
      advice: `Point the new thread's ${sp} into the page that it was given.`,
    };
  const { slot } = inquiry.timeline.survey.threads[thread];
  const breakAt = slot === undefined ? undefined : addressOfBreak(inquiry.guest, slot);
  const end = breakAt === undefined ? 0 : player.machine.ram.read(breakAt, 4);
  if (end > 0 && own.sp > end && args.some((given) => given < end && own.sp - given <= PAGE_SIZE))
    return {
      register: sp,
      what: `${sp} = ${hex(own.sp)}, past the end of the program's memory at ${hex(end)}`,
      advice: "Refuse a stack unless the whole of its page lies below the caller's size.",
    };
  // A thread that starts in a function of its own makes its own frame, so its first frame pointer does not matter.
  const isMoved = pageOf(own.fp) !== pageOf(theirs.sp) || pageOf(own.sp) === pageOf(theirs.sp);
  if (own.pc === theirs.pc && !isMoved)
    return {
      register: sp,
      what: `${sp} = ${hex(own.sp)} in its new stack, but ${fp} = ${hex(own.fp)} still in its creator's`,
      advice: `Move ${fp} by the same distance as ${sp}, or the thread uses its creator's locals and returns through its frames.`,
    };
  return undefined;
};

const belowGiven: FlawFinder = ({ guest }, { registers, pageTable }, maker, { args: [given] }) => {
  const { sp } = guest.arch.abi.names;
  const isCopy = pageTable === maker.pageTable && registers.pc === maker.registers.pc;
  if (!isCopy || (given - registers.sp) >>> 0 > PAGE_SIZE) return undefined;
  return {
    register: sp,
    what: `${sp} = ${hex(registers.sp)}, below the stack at ${hex(given)} that it was given`,
    advice: "The address given is the start of the page, and a stack grows down from that page's end.",
  };
};

export const badStart = (inquiry: Inquiry): Explanation | undefined => explainStart(inquiry, flawIn);

/** Some kernels are given the top of a stack by design, so this is for when nothing else explains a failure. */
export const stackBelowGiven = (inquiry: Inquiry): Explanation | undefined =>
  explainStart(inquiry, belowGiven);

function explainStart(inquiry: Inquiry, findFlaw: FlawFinder): Explanation | undefined {
  const { evidence, failing } = inquiry;
  const starts = [...evidence.starts].sort(
    ([a], [b]) => Number(b === failing.thread) - Number(a === failing.thread),
  );
  for (const [thread, start] of starts.slice(0, MOST_THREADS)) {
    const maker = makerOf(inquiry, thread);
    const made = maker && (evidence.returns.get(maker.call) ?? stateAtEntry(inquiry, maker.call));
    const flaw = made && findFlaw(inquiry, start, made, maker.call);
    if (!flaw) continue;
    const [name, place] = [inquiry.nameOf(thread), maker.place(flaw.register)];
    return {
      kind: "thread-start",
      message: `${leading(name)} was wrong from its first instruction: ${maker.call.name}, at ${whereIs(place)}, started it with ${flaw.what}.`,
      place,
      sides: [
        inquiry.side(maker.call.thread, `set up ${name}`, maker.call.from, place),
        inquiry.side(thread, `started with ${flaw.what}`, start.at, undefined),
      ],
      advice: flaw.advice,
    };
  }
  return undefined;
}

/** For a call that never returned: its caller's registers, from the trap frame. */
function stateAtEntry({ player, guest, timeline }: Inquiry, call: Call): UserState | undefined {
  const { slot } = timeline.survey.threads[call.thread];
  player.seek(player.end);
  const directory = slot === undefined ? undefined : guest.threads!.field(slot, "pgdir");
  const registers = userRegisters(guest, slot);
  if (!registers || !directory) return undefined;
  return { at: call.from, registers, pageTable: (directory + guest.toPhysical) | 0 };
}
