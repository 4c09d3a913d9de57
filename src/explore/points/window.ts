import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";

// V8 folds a module's own constants into hot loops, and not those that it imports.
const { write: WRITE, walk: WALK } = Access;
const STRIDE = ENTRY_WORDS;
const SLOTS = 1 << 10;
const PAGE_SLOTS = 1 << 8;
const INDEXES = 16;

/** Logged accesses: part of an array that is only ever appended to. */
export interface Accesses {
  entries: Int32Array;
  from: number;
  to: number;
}

const slotOf = (address: number): number => 2 * (((address >> 2) ^ (address >> 13)) & (SLOTS - 1));

const pageSlotOf = (address: number): number => ((address >> 12) ^ (address >> 20)) & (PAGE_SLOTS - 1);

/** Whether an access lies within one aligned word. */
const isNarrow = (address: number, info: number): boolean => (address & 3) + sizeOf(info) <= 4;

/** A sum, so that it can be kept up as accesses are appended. Page walks depend on the TLB and are left out. */
export function digestOf({ entries, from, to }: Accesses): number {
  let digest = 0;
  for (let at = from; at < to; at += STRIDE) {
    const mixed = Math.imul(entries[at] ^ Math.imul(entries[at + 1], 0x9e3779b1), 0x85ebca6b);
    if (!(entries[at + 2] & WALK)) digest = (digest + (mixed ^ (mixed >>> 15))) | 0;
  }
  return digest;
}

/** Positions here are those of an access's end, so that 0 means none. */
class Index {
  owner: Window | undefined;
  /** For each slot, the last write to a word of it, and then the last access. */
  readonly last = new Int32Array(2 * SLOTS);
  /** The same by page, which rules most accesses out at once. No access spans two pages. */
  readonly lastInPage = new Int32Array(PAGE_SLOTS);
  readonly lastWideInPage = new Int32Array(PAGE_SLOTS);
  /** For each access, the one before it in the same slot. */
  earlier = new Int32Array(1024);
  /** The accesses that span several words, which are in no slot. */
  wide: number[] = [];

  rebuild(window: Window): void {
    const { last, lastInPage, lastWideInPage } = this;
    for (const table of [last, lastInPage, lastWideInPage]) table.fill(0);
    this.owner = window;
    this.wide = [];
    const { entries } = window;
    if (this.earlier.length <= entries.length) this.earlier = new Int32Array(2 * entries.length);
    const { earlier } = this;
    for (let at = 0; at < entries.length; at += STRIDE) {
      const slot = slotOf(entries[at]);
      const end = at + STRIDE;
      lastInPage[pageSlotOf(entries[at])] = end;
      if (!isNarrow(entries[at], entries[at + 2])) {
        lastWideInPage[pageSlotOf(entries[at])] = end;
        this.wide.push(at);
        continue;
      }
      earlier[end] = last[slot + 1];
      last[slot + 1] = end;
      if (entries[at + 2] & WRITE) last[slot] = end;
    }
  }
}

/** Windows are many and few are open at once, so a handful of indexes go round. */
const indexes: Index[] = [];
let nextIndex = 0;

/** The accesses of one stretch between two points, to be compared with what others do while its thread is stopped. */
export class Window {
  readonly entries: Int32Array;
  readonly digest: number;
  private built: Index | undefined;

  constructor(accesses: Accesses) {
    this.entries = accesses.entries.subarray(accesses.from, accesses.to);
    this.digest = digestOf(accesses);
  }

  /**
   * The position of the first access of a log, from `at` on, that may conflict with those of the window from
   * `from` on, or that is to the address `alsoAt`. It is `length` if there is none.
   */
  nextSuspect(log: Int32Array, at: number, length: number, from: number, alsoAt: number): number {
    const { last, lastInPage, lastWideInPage } = this.index;
    for (; at < length; at += STRIDE) {
      const address = log[at];
      if (address === alsoAt) return at;
      const page = pageSlotOf(address);
      if (lastInPage[page] <= from) continue;
      const info = log[at + 2];
      if (
        last[slotOf(address) + (info & WRITE)] > from ||
        lastWideInPage[page] > from ||
        !isNarrow(address, info)
      )
        return at;
    }
    return length;
  }

  /** The positions, from `from` on, of the accesses that touch the same bytes as another, where either writes. */
  conflicts(address: number, info: number, from: number): number[] {
    const { entries } = this;
    const { last, earlier, wide } = this.index;
    const found: number[] = [];
    const end = address + sizeOf(info);
    const consider = (at: number): void => {
      const own = entries[at + 2];
      if (entries[at] < end && address < entries[at] + sizeOf(own) && (own | info) & WRITE) found.push(at);
    };
    if (!isNarrow(address, info)) {
      for (let at = from; at < entries.length; at += STRIDE) consider(at);
      return found;
    }
    for (let next = last[slotOf(address) + 1]; next > from; next = earlier[next]) consider(next - STRIDE);
    for (const at of wide) if (at >= from) consider(at);
    return found;
  }

  private get index(): Index {
    if (this.built?.owner === this) return this.built;
    this.built = indexes[nextIndex] ??= new Index();
    nextIndex = (nextIndex + 1) % INDEXES;
    this.built.rebuild(this);
    return this.built;
  }
}
