import { blame } from "../../detect/blame.ts";
import type { CauseSide } from "../../detect/cause.ts";
import { hex } from "../../formats/memory.ts";
import { sourceLine } from "../../formats/sources.ts";
import { type Frame, stackOfCpu } from "../../guest/call-stack.ts";
import { isAssembly } from "../../names.ts";
import type { Free, Touch } from "../cause/evidence.ts";
import type { Inquiry } from "../cause/inquiry.ts";
import { frameOfAccess, whereIs } from "../cause/places.ts";
import { accessName, describeAccess, describePreemption } from "../timeline/describe.ts";
import { namedOperands } from "../timeline/instruction.ts";
import type { Call, MemoryAccess, Preemption, Timeline, Wait } from "../timeline/timeline.ts";
import type { Clue, Told } from "./clue.ts";
import type { StoryLine, StoryStep } from "./types.ts";

/** A step that has a thread, and no lane yet. */
export interface Draft extends Pick<StoryStep, "kind" | "at" | "text"> {
  /** Null for a step that is nobody's, and undefined for the scheduler's. */
  thread: number | undefined | null;
  place?: StoryLine;
  mark?: string;
  leaves?: string;
}

interface Seen {
  at: number;
  place: StoryLine | undefined;
  access: MemoryAccess;
}

/** More instructions than it takes to build a trap frame. */
const TRAP_ENTRY = 30;

/** Puts moments of a timeline into words, each with its line of source. */
export class Narrator {
  private readonly timeline: Timeline;

  constructor(timeline: Timeline) {
    this.timeline = timeline;
  }

  placeOf(frame: Omit<Frame, "user"> | undefined): StoryLine | undefined {
    if (!frame) return undefined;
    const { function: name, file, line } = frame;
    const source = sourceLine(this.timeline.player.guest.system.sources, file, line)?.trim();
    return { function: name, file, line, source };
  }

  /** The line of the program that made a system call. */
  callerOf({ name, thread, from }: Call): StoryLine | undefined {
    const { guest, start } = this.timeline.player;
    // The trace starts just inside its first call, before the kernel has saved the caller's registers.
    const stack = (
      from > start ? this.timeline.stackAt(from - 1) : this.timeline.stackAt(start + TRAP_ENTRY, thread)
    ).filter(({ user }) => user);
    // A thread's stack may be a copy of its maker's, whose calls say nothing of where the thread ends.
    if (name === "exit")
      return this.placeOf(stack.find(({ file }) => !isAssembly(file ?? "")) ?? stack.at(0));
    const program = guest.commandProgram;
    const main = program?.locate(program.symbol("main")?.address ?? -1).at(-1)?.file;
    return this.placeOf(stack.find(({ file }) => file !== null && file === main) ?? blame(stack));
  }

  /** A clue's steps, and its note. */
  clue({ steps, explain }: Clue, inquiry: Inquiry): { drafts: Draft[]; note: string } {
    const look = (touch: Touch): Seen => {
      const { at, stack, access } = inquiry.look(touch);
      return { at, access, place: this.placeOf(frameOfAccess(inquiry.guest, stack)) };
    };
    const seen = steps.map((step) => ("pc" in step ? look(step) : undefined));
    const worded = steps.map((step, i) => {
      if (!("pc" in step)) return this.free(step);
      const { access, place } = seen[i]!;
      // Where the compiler has lost a variable, the name that the word has in another step may fit the line.
      const names = [access, ...seen.map((each) => each?.access)]
        .filter((each) => each?.physical === access.physical)
        .map((each) => each!.name);
      const isSpelled = (name?: string): boolean =>
        name !== undefined && place?.source?.includes(name) === true;
      const name = names.find(isSpelled) ?? names.find(Boolean);
      return this.access(step, { ...seen[i]!, access: { ...access, name } });
    });
    return {
      drafts: worded.map(({ draft }) => draft),
      note: explain((step) => worded[steps.indexOf(step)].told),
    };
  }

  /** A side of a cause, in the lane of the thread that it names. */
  side({ who, did, at, function: name, file, line, waitsFor }: CauseSide): Draft {
    const { threads, turns } = this.timeline.survey;
    const namesakes = threads.filter((thread) => thread.name === who).map(({ id }) => id);
    const thread = turns.findLast((turn) => turn.from <= at && namesakes.includes(turn.thread!))?.thread;
    const place = name === null ? undefined : this.placeOf({ function: name, file, line });
    const kind = waitsFor.length > 0 || /^(waits|sleeps|went to sleep)/.test(did) ? "state" : "access";
    return { kind, at, thread: thread ?? namesakes.at(0), text: did, place };
  }

  preemption(preemption: Preemption): Draft {
    const { at, thread } = preemption;
    const stack = this.stackOfCpuAt(at, preemption.cpu);
    const frame = thread === undefined ? stack.at(0) : blame(stack);
    const inner = frame && stack[stack.indexOf(frame) - 1];
    const inside = inner && !isAssembly(inner.file ?? "") ? ` in ${inner.function}` : "";
    const leaves = describePreemption(preemption);
    const text = preemption.split ? "preempted in mid-instruction" : `preempted${inside}`;
    return { kind: "preemption", at, thread, text, place: this.placeOf(frame), leaves };
  }

  /** A wait that never ended. */
  endlessWait({ kind, thread, from, name }: Wait): Draft {
    const place = this.placeOf(blame(this.timeline.stackAt(from, thread)));
    const text = `${kind === "spin" ? "spins" : "sleeps"} for ever${name ? ` on ${name}` : ""}`;
    return { kind: "state", at: from, thread, text, place };
  }

  /** What the instruction at the end was about to touch. */
  lastAccess(): string | undefined {
    const { player } = this.timeline;
    player.seek(player.end);
    const operand = namedOperands(player.guest).at(0);
    return operand && (operand.name ?? `*0x${operand.address.toString(16)}`);
  }

  private stackOfCpuAt(at: number, cpu: number): Frame[] {
    const { player } = this.timeline;
    player.seek(at);
    return stackOfCpu(player.guest, player.machine.cpuAt(cpu));
  }

  private access(touch: Touch, { at, place, access }: Seen): { draft: Draft; told: Told } {
    const isRead = !touch.isWrite && access.kind === "update";
    return {
      draft: { kind: "access", at, thread: touch.thread, text: describeAccess(access), place },
      told: {
        who: this.timeline.nameOf(touch.thread),
        where: whereIs(place),
        name: accessName(access),
        value: isRead ? access.previousText : access.valueText,
        previous: access.previousText,
      },
    };
  }

  private free({ at, thread, physical }: Free): { draft: Draft; told: Told } {
    const place = this.placeOf(blame(this.timeline.stackAt(at)));
    const pointer = hex(physical - this.timeline.player.guest.toPhysical);
    const name = `the page at ${pointer}`;
    return {
      draft: { kind: "free", at, thread, text: `kfree(${pointer})`, place },
      told: {
        who: this.timeline.nameOf(thread),
        where: whereIs(place),
        name,
        value: pointer,
        previous: pointer,
      },
    };
  }
}
