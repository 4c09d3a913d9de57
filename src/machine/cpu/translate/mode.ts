import { BIG, Seg, segmentWord, type CpuState } from "../state.ts";

/** Everything besides its bytes that a translation depends on. */
export interface Mode {
  /** Small and unique, for the dispatch cache. */
  id: number;
  /** Unique too, and the same in every process. */
  key: number;
  codeBase: number;
  code32: boolean;
  stack32: boolean;
  privilege: number;
  /** DS, ES and SS all start at zero. */
  flat: boolean;
  /** Every access is logged. */
  traced: boolean;
  /** The budget is checked after every instruction. */
  stepping: boolean;
  /** For one half of a split instruction. Every access goes through the host. */
  split: boolean;
}

const [ES_BASE, CS_BASE, SS_BASE, DS_BASE] = [Seg.es, Seg.cs, Seg.ss, Seg.ds].map(
  (each) => segmentWord(each) + 1,
);
const TO_ATTRIBUTES = 2;
const MODES_PER_BASE = 256;

const modes = new Map<number, Mode>();
/** Those whose code segment starts at zero, which are asked for all the time. */
const usualModes = Array<Mode | undefined>(MODES_PER_BASE).fill(undefined);

export function modeOf(
  { words, privilege }: CpuState,
  traced: boolean,
  stepping: boolean,
  split: boolean,
): Mode {
  const codeBase = words[CS_BASE];
  const code32 = (words[CS_BASE + TO_ATTRIBUTES] & BIG) !== 0;
  const stack32 = (words[SS_BASE + TO_ATTRIBUTES] & BIG) !== 0;
  const flat = (words[DS_BASE] | words[ES_BASE] | words[SS_BASE]) === 0;
  const bits =
    privilege |
    (code32 ? 4 : 0) |
    (stack32 ? 8 : 0) |
    (flat ? 16 : 0) |
    (traced ? 32 : 0) |
    (stepping ? 64 : 0) |
    (split ? 128 : 0);
  let mode = codeBase === 0 ? usualModes[bits] : modes.get(codeBase * MODES_PER_BASE + bits);
  if (mode) return mode;
  const key = codeBase * MODES_PER_BASE + bits;
  mode = { id: modes.size + 1, key, codeBase, code32, stack32, privilege, flat, traced, stepping, split };
  modes.set(key, mode);
  if (codeBase === 0) usualModes[bits] = mode;
  return mode;
}

/** What the host wants at an instruction, as bits. `readsItself` logs the fetch of its bytes as a read. */
export const Mark = { breakpoint: 1, watched: 2, readsItself: 4 } as const;

/** Why translated code returned. `hosted` has the instruction's place in its translation's list above these bits. */
export const Exit = {
  elsewhere: 0,
  untranslated: 1,
  budget: 2,
  aborted: 3,
  breakpoint: 4,
  atomic: 5,
  interruptsOn: 6,
  divideError: 7,
  staleCode: 8,
  hosted: 9,
  hot: 10,
  unfetched: 11,
  /** Just after an `int` from a program, whose vector is above these bits. */
  entered: 12,
  /** Just after an `iret`. */
  returned: 13,
} as const;

export const EXIT_BITS = 4;

/** The locals of a translation. The general registers are `registers` onwards. */
export const Local = {
  entry: 0,
  registers: 1,
  eip: 9,
  flagResult: 10,
  flagCarries: 11,
  left: 12,
  logEnd: 13,
  exit: 14,
  comparedLeft: 15,
  comparedRight: 16,
  physical: 17,
  tlbSlot: 18,
  temporaries: 19,
  wide: 48,
} as const;

export const WIDE_LOCALS = 2;

/** The functions that translated code calls, by their places in the host's table. */
export const Import = { read: 0, write: 1, bulk: 2 } as const;

const CHUNK_SHIFT = 8;

/** The most instructions that run between two checks of the budget. */
export const BUDGET_SLACK = 1 << CHUNK_SHIFT;

/**
 * The budget is checked on the way back, and on the way into another 256 bytes. That depends on the guest
 * alone, not on how its code was cut into translations, so even an inexact stop repeats exactly.
 */
export function checksBudget(from: number, to: number): boolean {
  return to >>> 0 <= from >>> 0 || to >>> CHUNK_SHIFT !== from >>> CHUNK_SHIFT;
}
