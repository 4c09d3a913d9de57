import { lowTerm } from "../machine/hash.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../machine/memory/access.ts";

const FILTER_SLOTS = 1 << 13;
const FILTERS = 16;

export const filterSlot = (address: number): number =>
  2 * (((address >> 2) ^ (address >> 13)) & (FILTER_SLOTS - 1));

/** Whether an access lies within one aligned word. */
export const isNarrow = (address: number, info: number): boolean => (address & 3) + sizeOf(info) <= 4;

/** A sum, so that it can be kept up as accesses are appended. Page walks depend on the TLB and are left out. */
export function digestOf(entries: Int32Array, from: number, to: number): number {
  let digest = 0;
  for (let at = from; at < to; at += ENTRY_WORDS) {
    if (!(entries[at + 2] & Access.walk)) digest = (digest + lowTerm(entries[at + 1], entries[at])) | 0;
  }
  return digest;
}

/** Filters are large and few windows are open at once, so a handful go round. */
const pool: { table: Int32Array; owner?: Window }[] = [];
let nextInPool = 0;

/** The accesses of one stretch between two points, to be compared with what others do while its thread is stopped. */
export class Window {
  readonly entries: Int32Array;
  readonly digest: number;
  /** The positions of the accesses that span several words, which the filter leaves out. */
  readonly wide: number[] = [];
  private table: Int32Array | undefined;

  constructor(entries: Int32Array) {
    this.entries = entries;
    this.digest = digestOf(entries, 0, entries.length);
    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      if (!isNarrow(entries[at], entries[at + 2])) this.wide.push(at);
    }
  }

  /** At `filterSlot`, the end of the last write that may be to a word; after it, the end of the last access. */
  get filter(): Int32Array {
    if (this.table) return this.table;
    const shared = (pool[nextInPool] ??= { table: new Int32Array(2 * FILTER_SLOTS) });
    nextInPool = (nextInPool + 1) % FILTERS;
    shared.owner?.giveUpFilter();
    shared.owner = this;
    const { entries } = this;
    const { table } = shared;
    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      const slot = filterSlot(entries[at]);
      if (entries[at + 2] & Access.write) table[slot] = at + ENTRY_WORDS;
      table[slot + 1] = at + ENTRY_WORDS;
    }
    return (this.table = table);
  }

  private giveUpFilter(): void {
    const { entries } = this;
    const table = this.table!;
    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      const slot = filterSlot(entries[at]);
      table[slot] = table[slot + 1] = 0;
    }
    this.table = undefined;
  }
}
