import { highTerm, lowTerm, HashSlot } from "../hash.ts";
import { cpuTlb, FAST_TLB_ENTRIES, FAST_TLB_SLOTS, fastTlbTable } from "../layout.ts";

/** Bits of a page-table entry. A TLB entry has the same shape, with the rights of both levels combined. */
export const Pte = {
  present: 1,
  writable: 2,
  user: 4,
  accessed: 0x20,
  dirty: 0x40,
  large: 0x80,
  frame: ~0xfff,
} as const;

/** A TLB's contents as an immutable list, newest first, so that a snapshot is one reference. */
export interface TlbEntry {
  readonly page: number;
  readonly pte: number;
  readonly older: TlbEntry | undefined;
  /** The hash of the user entries from here on. */
  readonly low: number;
  readonly high: number;
}

/** One CPU's TLB as the guest can observe it: a translation stays until CR3 is loaded or `invlpg` runs. */
export class Tlb {
  private readonly byPage: Int32Array;
  private readonly place: number;
  private listed: TlbEntry | undefined;
  /** Pages that are not on the list yet. Most are flushed before anyone asks for it. */
  private readonly unlisted: Int32Array;
  private unlistedCount = 0;

  constructor(cpu: number, memory: ArrayBuffer) {
    this.byPage = new Int32Array(memory, cpuTlb(cpu), FAST_TLB_ENTRIES);
    this.unlisted = new Int32Array(memory, cpuTlb(cpu) + this.byPage.byteLength, FAST_TLB_ENTRIES);
    this.place = HashSlot.tlbs + (cpu << 20);
  }

  get newest(): TlbEntry | undefined {
    for (let i = 0; i < this.unlistedCount; i++) {
      const page = this.unlisted[i];
      const pte = this.byPage[page];
      const older = this.listed;
      const counts = (pte & Pte.user) !== 0;
      const low = ((older?.low ?? 0) + (counts ? lowTerm(this.place + page, pte) : 0)) | 0;
      const high = ((older?.high ?? 0) + (counts ? highTerm(this.place + page, pte) : 0)) | 0;
      this.listed = { page, pte, older, low, high };
    }
    this.unlistedCount = 0;
    return this.listed;
  }

  /** Zero if there is none. */
  lookUp(page: number): number {
    return this.byPage[page];
  }

  insert(page: number, pte: number): void {
    if (this.byPage[page] !== 0) {
      // A write often follows the read that brought the page in.
      if (this.unlistedCount > 0 && this.unlisted[this.unlistedCount - 1] === page) this.unlistedCount--;
      else this.remove(page);
    }
    this.unlisted[this.unlistedCount++] = page;
    this.byPage[page] = pte;
  }

  remove(page: number): void {
    if (this.byPage[page] === 0) return;
    const newer: number[] = [];
    let entry = this.newest!;
    for (; entry.page !== page; entry = entry.older!) newer.push(entry.page);
    this.listed = entry.older;
    this.byPage[page] = 0;
    for (const kept of newer.reverse()) this.unlisted[this.unlistedCount++] = kept;
  }

  /** Puts back earlier contents; `undefined` flushes. */
  replace(newest: TlbEntry | undefined): void {
    for (let i = 0; i < this.unlistedCount; i++) this.byPage[this.unlisted[i]] = 0;
    this.unlistedCount = 0;
    if (newest === this.listed) return;
    for (let entry = this.listed; entry; entry = entry.older) this.byPage[entry.page] = 0;
    for (let entry = newest; entry; entry = entry.older) this.byPage[entry.page] = entry.pte;
    this.listed = newest;
  }
}

const LAST_BYTE = 0xfff;
/** With more entries, filling in again those that are still needed costs less than looking through them all. */
const MOST_TO_SEARCH = 256;
const [KERNEL_READ, KERNEL_WRITE, USER_READ, USER_WRITE] = [false, true].flatMap((user) =>
  [false, true].map((write) => fastTlbTable(user, write) >> 2),
);

function slotOf(linear: number, user: boolean, write: boolean): number {
  const table = user ? (write ? USER_WRITE : USER_READ) : write ? KERNEL_WRITE : KERNEL_READ;
  return table + 2 * (linear >>> 12);
}

/** The running CPU's translations as translated code looks them up. Only for speed: it may be emptied at any time. */
export class FastTlb {
  private readonly shared: Int32Array;
  private readonly filled: Int32Array;
  private count = 0;

  constructor(shared: Int32Array) {
    this.shared = shared;
    this.filled = shared.subarray(FAST_TLB_SLOTS >> 2, (FAST_TLB_SLOTS >> 2) + 4 * FAST_TLB_ENTRIES);
  }

  /** The physical address, or -1. */
  lookUp(linear: number, user: boolean, write: boolean): number {
    const at = slotOf(linear, user, write);
    return this.shared[at] === 0 ? -1 : (linear + this.shared[at + 1]) | 0;
  }

  fill(linear: number, physical: number, user: boolean, write: boolean): void {
    const at = slotOf(linear, user, write);
    if (this.shared[at] === 0) this.filled[this.count++] = at;
    this.shared[at] = linear | LAST_BYTE;
    this.shared[at + 1] = physical - linear;
  }

  /** Drops the entries that lead to one physical page. */
  evict(page: number): void {
    const { shared, filled } = this;
    if (this.count > MOST_TO_SEARCH) return this.clear();
    for (let i = this.count - 1; i >= 0; i--) {
      const at = filled[i];
      if ((shared[at] + shared[at + 1]) >> 12 !== page) continue;
      shared[at] = 0;
      filled[i] = filled[--this.count];
    }
  }

  clear(): void {
    for (let i = 0; i < this.count; i++) this.shared[this.filled[i]] = 0;
    this.count = 0;
  }
}
