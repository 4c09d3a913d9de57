import { highTerm, lowTerm, Places } from "../hash.ts";
import { FAST_TLB, FAST_TLB_BYTES, FAST_TLB_ENTRIES, fastTlbTable, PAGE_SHIFT } from "../layout.ts";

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
  newest: TlbEntry | undefined;
  private readonly byPage = new Int32Array(1 << 20);
  private readonly place: number;

  constructor(cpu: number) {
    this.place = Places.tlbs + (cpu << 20);
  }

  /** Zero if there is none. */
  lookUp(page: number): number {
    return this.byPage[page];
  }

  insert(page: number, pte: number): void {
    if (this.byPage[page] !== 0) this.remove(page);
    const older = this.newest;
    const counts = (pte & Pte.user) !== 0;
    const low = ((older?.low ?? 0) + (counts ? lowTerm(this.place + page, pte) : 0)) | 0;
    const high = ((older?.high ?? 0) + (counts ? highTerm(this.place + page, pte) : 0)) | 0;
    this.newest = { page, pte, older, low, high };
    this.byPage[page] = pte;
  }

  remove(page: number): void {
    if (this.byPage[page] === 0) return;
    const newer: TlbEntry[] = [];
    let entry = this.newest!;
    for (; entry.page !== page; entry = entry.older!) newer.push(entry);
    this.newest = entry.older;
    this.byPage[page] = 0;
    for (const kept of newer) this.byPage[kept.page] = 0;
    for (const kept of newer.reverse()) this.insert(kept.page, kept.pte);
  }

  /** Puts back earlier contents; `undefined` flushes. */
  replace(newest: TlbEntry | undefined): void {
    if (newest === this.newest) return;
    for (let entry = this.newest; entry; entry = entry.older) this.byPage[entry.page] = 0;
    for (let entry = newest; entry; entry = entry.older) this.byPage[entry.page] = entry.pte;
    this.newest = newest;
  }
}

const NO_PAGE = 1;

/** The running CPU's translations as translated code looks them up. Only for speed: it may be emptied at any time. */
export class FastTlb {
  private readonly shared: Int32Array;
  private readonly filled = new Int32Array(4 * FAST_TLB_ENTRIES);
  private count = 0;

  constructor(shared: Int32Array) {
    this.shared = shared;
    shared.fill(NO_PAGE, FAST_TLB >> 2, (FAST_TLB + 4 * FAST_TLB_BYTES) >> 2);
  }

  /** The physical address, or -1. */
  lookUp(linear: number, user: boolean, write: boolean): number {
    const at = FastTlb.slot(linear, user, write);
    return this.shared[at] === (linear & Pte.frame) ? (linear + this.shared[at + 1]) | 0 : -1;
  }

  fill(linear: number, physical: number, user: boolean, write: boolean): void {
    const at = FastTlb.slot(linear, user, write);
    if (this.shared[at] === NO_PAGE) this.filled[this.count++] = at;
    this.shared[at] = linear & Pte.frame;
    this.shared[at + 1] = physical - linear;
  }

  clear(): void {
    for (let i = 0; i < this.count; i++) this.shared[this.filled[i]] = NO_PAGE;
    this.count = 0;
  }

  private static slot(linear: number, user: boolean, write: boolean): number {
    return (fastTlbTable(user, write) >> 2) + 2 * ((linear >>> PAGE_SHIFT) & (FAST_TLB_ENTRIES - 1));
  }
}
