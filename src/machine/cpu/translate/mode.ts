import { BIG, Seg, type CpuState } from "../state.ts";

/** Everything besides its bytes that a translation depends on. */
export interface Mode {
  /** Small and unique, for the dispatch cache. */
  id: number;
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
}

const modes = new Map<number, Mode>();

export function modeOf(cpu: CpuState, traced: boolean, stepping: boolean): Mode {
  const codeBase = cpu.base(Seg.cs);
  const code32 = (cpu.attributes(Seg.cs) & BIG) !== 0;
  const stack32 = (cpu.attributes(Seg.ss) & BIG) !== 0;
  const flat = (cpu.base(Seg.ds) | cpu.base(Seg.es) | cpu.base(Seg.ss)) === 0;
  const { privilege } = cpu;
  const bits =
    privilege | (+code32 << 2) | (+stack32 << 3) | (+flat << 4) | (+traced << 5) | (+stepping << 6);
  const key = codeBase === 0 ? bits : codeBase * 128 + bits;
  let mode = modes.get(key);
  if (!mode) {
    mode = { id: modes.size + 1, codeBase, code32, stack32, privilege, flat, traced, stepping };
    modes.set(key, mode);
  }
  return mode;
}

/** What the host wants at an instruction. */
export const Mark = { breakpoint: 1, watched: 2 } as const;

/** Why translated code returned. `hosted` has the instruction's number above these bits. */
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

/** The functions that translated code calls, with their parameter counts. */
export const IMPORTS = { read: 3, write: 4, bulk: 5 };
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
