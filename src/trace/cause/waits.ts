// Who waits for whom, at the end of a run that is stuck.
import { blame, isPlumbing } from "../../detect/blame.ts";
import type { TakenLock } from "../../detect/cause.ts";
import { hex } from "../../formats/memory.ts";
import { type Frame, stackOfCpu, stackOfThread } from "../../guest/call-stack.ts";
import { type Part, pointersIn } from "../../guest/kernel-data.ts";
import { spinlockName, spinnerAt } from "../../guest/spinners.ts";
import { waitOf } from "../../guest/waiting.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { isPipeCode, locksForCaller } from "../../names.ts";
import type { Call, Wait } from "../timeline/timeline.ts";
import { isChange, type Touch } from "./evidence.ts";
import type { Inquiry } from "./inquiry.ts";
import type { Hold } from "./kernel-locks.ts";
import { sourcePlace } from "./places.ts";
import { userLocksHeld } from "./program-calls.ts";

/** Something that one party has and another waits for. */
export interface Claim {
  /** A thread, or "CPU 1". */
  holder: number | string;
  /** Undefined for what is no lock: a child's end, or the other end of a pipe. */
  lock?: TakenLock;
  stack?: Frame[];
  /** The system call in which it was taken. */
  call?: Call;
}

/** A thread or a CPU that cannot go on. */
export interface Waiter {
  id: number | string;
  on: "spinlock" | "lock" | "child" | "pipe" | "channel" | "loop";
  /** To follow its name: "waits for ptable.lock". */
  doing: string;
  since: number;
  stack: Frame[];
  claims: Claim[];
  /** Of a sleeper: its channel, its call, and what it read since it last woke, in order. */
  sleep?: { channel: number; name: string; call: Call | undefined; reads: Touch[]; isKilled: boolean };
}

const MOST_CONDITIONS = 4;

export const lockUserIn = (stack: Frame[]): Frame | undefined =>
  stack.find((frame) => !isPlumbing(frame) && !locksForCaller(frame.function)) ?? blame(stack);

/** What can be read off the machine, which is at the end of the trace. */
function atTheEnd(inquiry: Inquiry): Waiter[] {
  const { guest, timeline, player, evidence } = inquiry;
  const { machine } = guest;
  const { threads, waits, turns } = timeline.survey;
  const cpus = Array.from({ length: machine.cpuCount }, (_, cpu) => cpu);
  const runnerOf = (cpu: number): number | string =>
    turns.findLast((turn) => turn.cpu === cpu)?.thread ?? `CPU ${cpu}`;
  player.seek(player.end);

  const spinning = cpus.flatMap((cpu): Waiter[] => {
    const { lock, holder } = spinnerAt(guest, cpu) ?? {};
    if (lock === undefined) return [];
    const holdOn = (index: number): Hold | undefined =>
      evidence.locks.spinlocksOf(index).find(({ address }) => address === lock);
    const owner =
      holder ?? cpus.find((each) => each !== cpu && holdOn(each) && spinnerAt(guest, each)?.lock !== lock);
    const hold = owner === undefined ? undefined : holdOn(owner);
    const name = hold ? inquiry.kernelLock(hold).name : spinlockName(guest, lock);
    const claim = (holder: number | string): Claim => ({
      holder,
      lock: hold ? inquiry.kernelLock(hold) : { name, ...sourcePlace(guest, undefined) },
      stack: hold && inquiry.framesOf(hold.backtrace),
      call: hold && timeline.callAt(hold.thread, hold.at),
    });
    const claims = owner === undefined ? [] : [claim(runnerOf(owner))];
    const stack = stackOfCpu(guest, machine.cpuAt(cpu));
    return [
      {
        id: runnerOf(cpu),
        on: "spinlock",
        doing: `waits for ${name}`,
        since: holdOn(cpu)?.at ?? player.end,
        stack,
        claims,
      },
    ];
  });
  const isAsleep = ({ kind, to, thread }: Wait): boolean =>
    kind === "sleep" &&
    to === undefined &&
    threads[thread].isOwn &&
    guest.threads!.state(threads[thread].slot!) === "sleeping";
  return [...spinning, ...waits.filter(isAsleep).map((wait) => sleeper(inquiry, wait))];
}

/** The command's threads that have not ended, with the machine at the end. */
function liveThreads({ timeline, guest }: Inquiry): { id: number; slot: number }[] {
  return timeline.survey.threads.flatMap(({ id, slot, pid, isOwn }, _, all) =>
    isOwn &&
    slot !== undefined &&
    all.findLast((each) => each.slot === slot)!.id === id &&
    guest.threads!.isLive(slot) &&
    guest.threads!.field(slot, "pid") === pid
      ? [{ id, slot }]
      : [],
  );
}

/** The threads that have the other end of a pipe open: a pointer to its file is in their struct, or in one that that points to. */
function holdersOfPipe(inquiry: Inquiry, channel: number, isReading: boolean): number[] {
  const { kernel, kernelMemory, threads } = inquiry.guest;
  const word = (address: number): number => kernelMemory.read(address, 4) ?? 0;
  const offsetOf = (name: string): number =>
    kernel.struct("file")?.members.find((each) => each.name === name)?.offset ?? 0;
  const isOtherEnd = (file: number): boolean =>
    kernel.symbolAt(file) !== undefined &&
    (channel - word(file + offsetOf("pipe"))) >>> 0 < PAGE_SIZE &&
    Boolean(kernelMemory.read(file + offsetOf(isReading ? "writable" : "readable"), 1));
  const leadsThere = (part: Part, depth: number): boolean =>
    [...pointersIn(part)].some(({ address, type }) => {
      const target = type.kind === "pointer" ? type.target : undefined;
      if (target?.kind !== "struct" || word(address) === 0) return false;
      if (target.name === "file") return isOtherEnd(word(address));
      return (
        depth > 0 &&
        target.name !== part.type.name &&
        leadsThere({ address: word(address), type: target }, depth - 1)
      );
    });
  return liveThreads(inquiry).flatMap(({ id, slot }) =>
    threads!.structsOf(slot).some((struct) => leadsThere(struct, 1)) ? [id] : [],
  );
}

function sleeper(inquiry: Inquiry, { thread, from, address: channel = 0, name }: Wait): Waiter {
  const { guest, timeline, evidence, player } = inquiry;
  const slot = timeline.survey.threads[thread].slot!;
  const call = timeline.callAt(thread, from);
  const woken =
    timeline.survey.waits.findLast(
      (each) => each.thread === thread && each.kind === "sleep" && each.from < from,
    )?.to ?? 0;
  const killed = inquiry.fieldOf(thread, "killed");
  const isOwnField = (touch: Touch): boolean =>
    touch.physical === killed ||
    ["state", "chan"].some((field) => touch.physical === inquiry.fieldOf(thread, field));
  const reads = evidence.touches.filter(
    (touch) =>
      touch.thread === thread &&
      touch.call === call &&
      touch.from >= woken &&
      !isChange(touch) &&
      touch.size <= 4 &&
      !isOwnField(touch) &&
      guest.kernel.symbolAt(touch.pc >>> 0)?.name !== "sleep",
  );
  const stack = stackOfThread(guest, slot);
  const sleep = {
    channel,
    name: name ?? hex(channel),
    call,
    reads,
    isKilled: Boolean(guest.threads!.field(slot, "killed")),
  };
  const known = { id: thread, since: from, stack, sleep };
  const inCall = call ? ` in ${call.name}` : "";
  const others = liveThreads(inquiry).filter(({ id }) => id !== thread);

  if (waitOf(guest, slot, player.session.monitor.userLocks()).isForChild) {
    const own = guest.threads!.structsOf(slot).map((struct) => struct.address);
    const children = others.filter((each) => own.includes(guest.threads!.field(each.slot, "parent") ?? 0));
    return {
      ...known,
      on: "child",
      doing: `waits${inCall} for a child to end`,
      claims: children.map(({ id }) => ({ holder: id })),
    };
  }
  const wanted = evidence.programCalls.findLast(
    (each) => each.thread === thread && each.role === "take" && each.to === undefined,
  );
  if (wanted) {
    const calls = inquiry.allProgramCalls;
    const claims = timeline.survey.threads.flatMap(({ id }) =>
      userLocksHeld(calls, id, player.end)
        .filter(({ argument }) => argument === wanted.argument)
        .map((taken) => ({
          holder: id,
          lock: inquiry.userLock(taken),
          stack: inquiry.framesOf(taken.backtrace),
        })),
    );
    return {
      ...known,
      on: "lock",
      doing: `waits${inCall} for ${inquiry.nameInProgram(wanted.argument)}`,
      claims,
    };
  }
  if (stack.some((frame) => !frame.user && isPipeCode(frame.function))) {
    const isReading = call?.name !== "write";
    const claims = holdersOfPipe(inquiry, channel, isReading).flatMap((id) =>
      id === thread ? [] : [{ holder: id }],
    );
    return {
      ...known,
      on: "pipe",
      doing: `waits${inCall} for ${isReading ? "a writer" : "a reader"} of its pipe`,
      claims,
    };
  }
  return { ...known, on: "channel", doing: `sleeps${inCall} on ${sleep.name}`, claims: [] };
}

/**
 * A sleep lock, the log and an inode's busy flag all come to the same: a word that the sleeper tested, which another
 * thread has changed in a system call that it is still in.
 */
function withHolders(inquiry: Inquiry, waiter: Waiter): Waiter {
  const { touches } = inquiry.evidence;
  const words = [...new Set(waiter.sleep!.reads.map(({ physical }) => physical).reverse())];
  for (const word of words.slice(0, MOST_CONDITIONS)) {
    const changes = touches.filter(
      (touch) => touch.physical === word && isChange(touch) && touch.call && touch.call.to === undefined,
    );
    const takers = [...new Set(changes.map(({ thread }) => thread))].flatMap((thread) => {
      const own = changes.filter((touch) => touch.thread === thread);
      const isHeld = own.reduce((sum, { value, previous }) => sum + value - previous, 0) > 0;
      return isHeld && (thread !== waiter.id || word === words[0])
        ? [own.findLast(({ value, previous }) => value > previous)!]
        : [];
    });
    if (takers.length === 0) continue;
    const { name, call } = waiter.sleep!;
    const claims = takers.map((touch): Claim => {
      const { stack } = inquiry.look(touch);
      return {
        holder: touch.thread,
        lock: { name, ...sourcePlace(inquiry.guest, lockUserIn(stack)) },
        stack,
        call: touch.call,
      };
    });
    return {
      ...waiter,
      on: "lock",
      doing: `waits${call ? ` in ${call.name}` : ""} for ${name}`,
      claims,
    };
  }
  return waiter;
}

export function findWaiters(inquiry: Inquiry): Waiter[] {
  return atTheEnd(inquiry).map((waiter) => (waiter.on === "channel" ? withHolders(inquiry, waiter) : waiter));
}
