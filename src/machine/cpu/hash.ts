import { highTerm, lowTerm, type Hash } from "../hash.ts";
import { CpuWord } from "../layout.ts";
import type { CpuState } from "./state.ts";

const { eip: EIP, interruptShadow: SHADOW, activity: FIRST_RARE, cachedHash: CACHED } = CpuWord;
const LATCHED = CpuWord.latchedReads;

function stirLow(hash: number, word: number): number {
  const x = Math.imul(hash ^ word, 0x9e3779b1);
  return x ^ (x >>> 15);
}

function stirHigh(hash: number, word: number): number {
  const x = Math.imul((hash + word) | 0, 0x85ebca6b);
  return x ^ (x >>> 13);
}

/** Adds one term for a CPU's registers. The part for those that seldom change is kept among its words. */
export function hashCpu(hash: Hash, cpu: CpuState, place: number): void {
  const { words } = cpu;
  let low = words[CACHED];
  let high = words[CACHED + 1];
  if ((low | high) === 0) {
    for (let i: number = FIRST_RARE; i < CACHED; i++) {
      low = stirLow(low + 1, words[i]);
      high = stirHigh(high + 1, words[i]);
    }
    words[CACHED] = low;
    words[CACHED + 1] = high;
  }
  for (let i = 0; i <= EIP; i++) {
    low = stirLow(low, words[i]);
    high = stirHigh(high, words[i]);
  }
  for (let i: number = LATCHED; words[LATCHED] !== 0 && i < CpuWord.count; i++) {
    low = stirLow(low, words[i]);
    high = stirHigh(high, words[i]);
  }
  const flags = cpu.eflags | (words[SHADOW] << 31);
  hash.low = (hash.low + lowTerm(place, stirLow(low, flags))) | 0;
  hash.high = (hash.high + highTerm(place, stirHigh(high, flags))) | 0;
}
