/** Where things are in the one WebAssembly memory that translated code and TypeScript share. */

export const PAGE_SIZE = 4096;
export const PAGE_SHIFT = 12;
export const MAX_CPUS = 8;
export const SECTOR_SIZE = 512;

/** As much as xv6's Makefile asks of QEMU. The host commits only the pages that the guest touches. */
export const RAM_SIZE = 512 << 20;
export const RAM_PAGES = RAM_SIZE >> PAGE_SHIFT;

/** Word indexes of the running CPU's state, which starts at byte 0. The general registers come first. */
export const CpuWord = {
  eip: 8,
  /** The arithmetic flags, in the lazy form that `cpu/translate/flags.ts` describes. */
  flagResult: 9,
  flagCarries: 10,
  /** The rest of EFLAGS. */
  systemFlags: 11,
  interruptShadow: 12,
  /** From here on, words seldom change, and whatever changes one clears `cachedHash`. */
  activity: 13,
  privilege: 14,
  cr0: 15,
  cr2: 16,
  cr3: 17,
  cr4: 18,
  /** Selector, base, limit and attributes of each segment register and descriptor table. */
  segments: 20,
  /** Room for the x87's registers. */
  fpu: 60,
  /** Not guest state: a cache of the hash of the words from `activity` on. Zero in both when stale. */
  cachedHash: 94,
  /** How many values the next instruction has already read, and the two words that hold them. */
  latchedReads: 96,
  latch: 97,
  count: 99,
} as const;

/** Word indexes of the values that translated code and the run loop pass to each other. */
export const RunWord = {
  /** Instructions left in the budget. */
  left: 128,
  /** The value of `left` at which a stop before an instruction is passed over. */
  passAt: 129,
  /** The value of `left` just after an instruction that holds interrupts off for one more. */
  shadowAt: 130,
  /** Set to leave translated code as soon as IF may have become 1. */
  awaitsInterrupts: 131,
  /** Set by a slow memory access to abandon its instruction. */
  aborted: 132,
  /** The memory operand's offset, for an instruction that runs in TypeScript. */
  operandOffset: 133,
  /** The table slot of the translation that is running. */
  runningSlot: 134,
  /** The byte address at which the next access is logged. */
  logEnd: 135,
  /** How far past the budget a string operation may go, in order to finish its page. */
  bulkOverrun: 136,
  /** The value of `left` before the latest instruction that may yet be stopped at. */
  attempt: 137,
  /** How many bytes of `RELEASES` are in use. */
  releasesEnd: 138,
} as const;

/**
 * Four tables with an entry for every page: kernel read, kernel write, user read, user write. An entry is
 * the page's last address, or 0 if it is empty, and then its physical minus its linear address.
 */
export const FAST_TLB = 0x300_0000;
export const FAST_TLB_ENTRIES = 1 << 20;
const FAST_TLB_BYTES = FAST_TLB_ENTRIES * 8;

export function fastTlbTable(user: boolean, write: boolean): number {
  return FAST_TLB + ((user ? 2 : 0) + (write ? 1 : 0)) * FAST_TLB_BYTES;
}

/** For each translation, how often the dispatcher has gone to it. */
export const HEAT = 0x1_0000;
export const MOST_TRANSLATIONS = 12_000;

/** A cache of (physical address, EIP, mode, table slot, entry), padded to 32 bytes. */
export const DISPATCH = 0x4_0000;
export const DISPATCH_ENTRIES = 1 << 14;
export const DISPATCH_ENTRY_BYTES = 32;

/** For the loops over the access log. */
export const ScanArea = {
  result: 0x800,
  stamps: 0x1000,
  writes: 0x2000,
  followed: 0x6000,
  /** Of each of those two. */
  listBytes: 0x4000,
  filter: 0x2_0000,
  filterBytes: 0x2_0000,
} as const;

/**
 * Each time that traced kernel code gives up stack without a pop: the access log's end, and the new stack pointer.
 * If it fills, it starts again, and less of the stack is known to be dead.
 */
export const RELEASES = 0xc_0000;
export const RELEASES_BYTES = 0x4_0000;

export const ACCESS_LOG = 0x10_0000;
export const ACCESS_LOG_BYTES = FAST_TLB - ACCESS_LOG;

/** Lists that only TypeScript uses. As arrays of their own, those of each new machine would set off a full collection. */
export const FAST_TLB_SLOTS = FAST_TLB + 4 * FAST_TLB_BYTES;
export const cpuTlb = (cpu: number): number => FAST_TLB_SLOTS + (2 + cpu) * FAST_TLB_BYTES;

/** The tables with which the log is compared. */
export const ACCESS_INDEXES = cpuTlb(MAX_CPUS);
export const ACCESS_INDEXES_BYTES = 5 << 20;

export const RAM = ACCESS_INDEXES + ACCESS_INDEXES_BYTES;

/** Each local APIC's registers sit in a page after RAM, so that translated code reads them like memory. */
export const lapicPage = (cpu: number): number => RAM_SIZE + cpu * PAGE_SIZE;

/** The log shows a use of registers that stay with the CPU, such as the x87's, as a read of this address. */
export const CPU_REGISTERS = lapicPage(MAX_CPUS);

export const MEMORY_BYTES = RAM + lapicPage(16);
