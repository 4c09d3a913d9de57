/**
 * The timeline as plain data. Every `at`, `from` and `to` is an instruction count, and a span leaves out its `to`.
 * Names, source and console text are the guest's own: escape them before they are shown.
 */
import type { Frame } from "../../guest/call-stack.ts";
import type { Thread } from "../../guest/threads.ts";

export interface Span {
  from: number;
  to: number;
}

/** A thread or a process. A slot of the process table that is used twice has two. */
export interface TimelineThread {
  /** Its index in `threads`. */
  id: number;
  /** As findings name it: "thread 4", or "sh (pid 2)". */
  name: string;
  /** As schedules name it: "main", then "child 1" and so on in the order of their making; or "sh". */
  role: string;
  /** Undefined where the kernel's process table cannot be read. */
  pid: number | undefined;
  slot: number | undefined;
  /** Whether it came of the command, unlike init and the shell. */
  isOwn: boolean;
}

/** Why a turn ended. */
export type TurnEnding =
  /** The search went to another CPU. */
  | "preempted"
  /** The kernel took the CPU from the thread at a timer interrupt. */
  | "timer"
  /** The thread is still held by a stall. */
  | "stalled"
  | "sleep"
  | "yield"
  | "exit"
  /** The CPU was spinning, or had nothing to run, so the next had its turn. */
  | "spin"
  | "idle"
  /** It had run for so long that the next had its turn. */
  | "quantum"
  /** The scheduler chose a thread. */
  | "dispatch"
  | "end";

/** A time in which one CPU ran one thread, or its scheduler. Turns follow each other with no gap. */
export interface Turn extends Span {
  cpu: number;
  /** Undefined for the scheduler, whose turns a viewer folds. */
  thread: number | undefined;
  ending: TurnEnding;
}

/** One of the search's departures from the default schedule. */
export interface Preemption {
  at: number;
  kind: "switch" | "timer" | "interrupts" | "stall";
  /** Where it falls inside an instruction: the read that came before it. The write comes when the CPU next runs. */
  split?: MemoryAccess;
  cpu: number;
  thread: number | undefined;
  /** The CPU that runs next. */
  toCpu: number;
}

export interface Call {
  thread: number;
  name: string;
  /** The first three words of arguments, signed. */
  args: number[];
  /** The strings that the arguments point to, for those that are paths or console text. */
  strings: (string | undefined)[];
  isConsole: boolean;
  /** The first moment in the kernel, or the start of the trace for a call that was under way by then. */
  from: number;
  /** The first moment back in the program. Undefined, like `result`, if it never returned. */
  to: number | undefined;
  result: number | undefined;
}

/** A time in which a thread could not go on: it spun on a lock, or slept on a channel. */
export interface Wait {
  kind: "spin" | "sleep";
  thread: number;
  from: number;
  /** When it next ran, or for a spin went on. Undefined if it never did. */
  to: number | undefined;
  /** The virtual address of the lock or the channel, if it is known. */
  address: number | undefined;
  /** Such as "ptable.lock", for an address in a global variable. */
  name: string | undefined;
}

/** A hardware interrupt or an exception. `at` is the first moment in its handler. */
export interface Interrupt {
  at: number;
  cpu: number;
  thread: number | undefined;
  vector: number;
}

export interface ConsoleWrite {
  at: number;
  thread: number;
  text: string;
}

/** All that one pass over the trace learns. Each list is in order of time. */
export interface Survey {
  threads: TimelineThread[];
  turns: Turn[];
  preemptions: Preemption[];
  calls: Call[];
  waits: Wait[];
  interrupts: Interrupt[];
  writes: ConsoleWrite[];
}

export interface MemoryAccess {
  /** An `update` reads and writes in one instruction. */
  kind: "read" | "write" | "update";
  physical: number;
  /** The virtual address, where one of the instruction's operands gives it. */
  address: number | undefined;
  size: number;
  isAtomic: boolean;
  /** A push or a pop. */
  isStack: boolean;
  /** What the memory held after and before, unsigned. Of more than four bytes, the first four. */
  value: number;
  previous: number;
  /** What the source calls it, such as "p->sz". */
  name: string | undefined;
  /** The values as their type would have them written, such as "RUNNABLE". */
  valueText: string;
  previousText: string;
}

/** What one instruction did. Entering an interrupt's handler counts as an instruction too. */
export interface Executed {
  at: number;
  cpu: number;
  pc: number;
  user: boolean;
  /** As a disassembler writes it, or "interrupt 32". */
  text: string;
  /** Innermost first, with a frame for each inlined call. */
  frames: Frame[];
  accesses: MemoryAccess[];
}

/** An unbroken stay in one source line. */
export interface Visit extends Span {
  cpu: number;
  /** Where it began. */
  place: Frame;
  /** How many calls deeper than the first visit of the list; negative after more returns than calls. */
  depth: number;
}

/** `items` happened `times` times in a row, in all from `from` to `to`. Those given are the first time round. */
export interface Fold<T> extends Span {
  items: T[];
  times: number;
}

export interface HeldLock {
  name: string;
  address: number;
  kind: "spin" | "sleep";
  /** The holder, as far as the lock records it: a CPU for a spinlock, a pid for a sleep lock. */
  cpu: number | undefined;
  pid: number | undefined;
}

/** The machine at one moment. */
export interface Moment {
  at: number;
  /** The running CPU and its thread. */
  cpu: number;
  thread: number | undefined;
  cpus: {
    registers: [name: string, value: number][];
    user: boolean;
    interruptsOn: boolean;
    thread: number | undefined;
  }[];
  stack: Frame[];
  /** The used slots of the process table. */
  processes: (Thread & { thread: number | undefined })[];
  /** Those in global variables. */
  locks: HeldLock[];
  waits: Wait[];
  /** The end of what the serial port has sent. */
  console: string;
}
