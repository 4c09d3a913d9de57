import { Flag } from "../cpu/state.ts";
import { ACCESS_LOG, ACCESS_LOG_BYTES, CpuWord, RunWord } from "../layout.ts";

/** What is known of one memory access, packed in a word: these flags, and the size in bytes above them. */
export const Access = {
  write: 1,
  /** A push or a pop. */
  stack: 2,
  user: 4,
  atomic: 8,
  /** A read that the same instruction will write back, so it needs the right to write. */
  modify: 16,
  /** At an instruction that the host asked to watch. */
  watched: 32,
  /** An instruction fetch. Never logged. */
  fetch: 64,
  /** Made by the MMU itself: a page-table read, or an accessed or dirty bit. */
  walk: 128,
} as const;

export const SIZE_SHIFT = 8;
export const SIZE_MASK = 0x1fff;
export const sizeOf = (info: number): number => (info >> SIZE_SHIFT) & SIZE_MASK;

/** On the slow path, the top bits count the instructions that were charged in advance and have not run. */
export const UNRETIRED_SHIFT = 21;
export const INFO_MASK = (1 << UNRETIRED_SHIFT) - 1;

/** In the log, the next bit is instead the CPU's interrupt flag, shifted this far. */
export const INTERRUPT_FLAG_SHIFT = 12;
export const INTERRUPTS_ON = Flag.interrupt << INTERRUPT_FLAG_SHIFT;

/** A logged access is three words: physical address, EIP, info. */
export const ENTRY_WORDS = 3;

/** No instruction logs more than 100 accesses, so a traced run of this many cannot overflow the log. */
export const MOST_LOGGED_INSTRUCTIONS = 32_000;

/** The accesses made since the log was last cleared. Translated code appends to it directly. */
export class AccessLog {
  readonly entries: Int32Array;
  enabled = false;
  private readonly words: Int32Array;

  constructor(buffer: ArrayBuffer) {
    this.words = new Int32Array(buffer, 0, RunWord.releasesEnd + 1);
    this.entries = new Int32Array(buffer, ACCESS_LOG, ACCESS_LOG_BYTES >> 2);
    this.clear();
  }

  /** In words. */
  get length(): number {
    return (this.words[RunWord.logEnd] - ACCESS_LOG) >> 2;
  }

  clear(): void {
    this.words[RunWord.logEnd] = ACCESS_LOG;
    this.words[RunWord.releasesEnd] = 0;
  }

  /** The instruction at `eip` was begun and is to be run again, so what it has popped is still on the stack. */
  keepPopped(eip: number): void {
    const { entries } = this;
    for (let at = this.length - ENTRY_WORDS; at >= 0 && entries[at + 1] === eip; at -= ENTRY_WORDS)
      if (!(entries[at + 2] & Access.write)) entries[at + 2] &= ~Access.stack;
  }

  append(address: number, eip: number, info: number): void {
    if (!this.enabled) return;
    const at = this.length;
    this.entries[at] = address;
    this.entries[at + 1] = eip;
    this.entries[at + 2] =
      info | ((this.words[CpuWord.systemFlags] & Flag.interrupt) << INTERRUPT_FLAG_SHIFT);
    this.words[RunWord.logEnd] += 4 * ENTRY_WORDS;
  }
}
