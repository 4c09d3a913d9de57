import { Hash, highTerm, lowTerm } from "../hash.ts";
import { PAGE_SHIFT, RAM_PAGES, RAM_SIZE } from "../layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "./access.ts";
import { PageFlag, type Ram } from "./ram.ts";

const PAGE_WORDS = 1024;
const RAM_WORDS = RAM_SIZE >> 2;
const MOST_JOURNAL_WORDS = 3 << 24;

/** Locals lie a little below the last push or pop, and die with their frame too. */
const FRAME_SLACK_WORDS = 16;

const PageState = { untouched: 0, clean: 1, dirty: 2 } as const;
const KERNEL_STACK_MASK = Access.stack | Access.user;
const WALK_MASK = Access.walk | Access.user;

export interface HistoryMark {
  length: number;
  hash: Hash;
}

/**
 * RAM's way back, and its hash. Going back to the root copies the dirty pages. Going back to a later mark
 * unwinds a journal of changed words, which like the hash is fed from the access log.
 */
export class History {
  /** Of RAM's difference from the root, as of the last `absorb`. */
  readonly hash = new Hash();
  /** Set when a run changed too much to journal. Marks are then useless until `toRoot`. */
  overflowed = false;
  onCodeChange: (address: number, size: number) => void = () => {};

  private readonly ram: Ram;
  private readonly pageStates = new Uint8Array(RAM_PAGES);
  private dirtyPages: number[] = [];
  private hasRoot = false;
  private journalling = false;
  private journal = new Int32Array(3 << 16);
  private length = 0;

  // These parallel RAM, and are filled for a page when it is first written.
  private root = new Int32Array(0);
  /** RAM as of the last `absorb`. */
  private settled = new Int32Array(0);
  /** What the hash takes each word to hold. Dead and ignored words hold their root value. */
  private hashed = new Int32Array(0);
  private ignored = new Uint8Array(0);

  constructor(ram: Ram) {
    this.ram = ram;
  }

  /** Makes the present the root. The caller empties the fast TLB, so that writes are noticed again. */
  setRoot(): void {
    if (!this.hasRoot) {
      this.root = new Int32Array(RAM_WORDS);
      this.settled = new Int32Array(RAM_WORDS);
      this.hashed = new Int32Array(RAM_WORDS);
      this.ignored = new Uint8Array(RAM_WORDS);
      this.hasRoot = true;
    }
    for (const page of this.dirtyPages) this.pageStates[page] = PageState.untouched;
    this.startAfresh();
  }

  toRoot(): void {
    for (const page of this.dirtyPages) {
      this.spread(this.root, page, [this.ram.words, this.settled, this.hashed]);
      this.pageStates[page] = PageState.clean;
      if (this.ram.pageFlags[page] & PageFlag.code) this.onCodeChange(page << PAGE_SHIFT, 0);
    }
    this.startAfresh();
  }

  /** Leaves words out of the hash. For use at the root. */
  ignore(address: number, size: number): void {
    this.ignored.fill(1, address >> 2, (address + size) >> 2);
  }

  beforeWrite(page: number): void {
    const state = this.pageStates[page];
    if (state === PageState.dirty || !this.hasRoot) return;
    if (state === PageState.untouched)
      this.spread(this.ram.words, page, [this.root, this.settled, this.hashed]);
    this.pageStates[page] = PageState.dirty;
    this.dirtyPages.push(page);
  }

  /** The pages that differ from the root, in order. */
  changedPages(): number[] {
    const bytesOf = (words: Int32Array, page: number): Buffer =>
      Buffer.from(words.buffer, words.byteOffset + (page << PAGE_SHIFT), 1 << PAGE_SHIFT);
    const differs = (page: number): boolean =>
      !bytesOf(this.root, page).equals(bytesOf(this.ram.words, page));
    return this.dirtyPages.filter(differs).sort((a, b) => a - b);
  }

  mark(): HistoryMark {
    this.journalling = !this.overflowed;
    return { length: this.length, hash: this.hash.copy() };
  }

  rewind(mark: HistoryMark): void {
    const { journal, settled, hashed } = this;
    const { words, pageFlags } = this.ram;
    for (let at = this.length - 3; at >= mark.length; at -= 3) {
      const word = journal[at];
      const old = journal[at + 1];
      const changesCode = pageFlags[word >> 10] & PageFlag.code && words[word] !== old;
      words[word] = settled[word] = old;
      hashed[word] = journal[at + 2];
      if (changesCode) this.onCodeChange(word << 2, 4);
    }
    this.length = mark.length;
    this.hash.set(mark.hash.low, mark.hash.high);
  }

  /**
   * Brings the journal and the hash up to date with logged writes. A push or pop in the kernel also shows
   * that the stack below it is dead, since an interrupt could overwrite it, and dead words leave the hash.
   */
  absorb(log: Int32Array, length: number): void {
    const words = this.ram.words;
    const { settled, hashed } = this;
    let stackPage = -1;
    let lowest = 0;
    let top = 0;
    for (let at = 0; at < length; at += ENTRY_WORDS) {
      const info = log[at + 2];
      if ((info & (Access.write | Access.stack)) === 0) continue;
      const address = log[at];
      const word = address >> 2;
      if ((info & KERNEL_STACK_MASK) === Access.stack) {
        if (word >> 10 !== stackPage) {
          this.bury(stackPage, lowest, top);
          stackPage = word >> 10;
          lowest = word;
        } else if (word < lowest) lowest = word;
        top = word;
        if (!(info & Access.write)) continue;
      } else if (word < top && word >> 10 === stackPage && info & Access.write) top = word;
      if (!(info & Access.write)) continue;

      // Which kernel pages a page table has been used for says nothing about the future.
      const counts = (info & WALK_MASK) !== Access.walk;
      for (let w = word, last = (address + sizeOf(info) - 1) >> 2; w <= last; w++) {
        const now = words[w];
        if (now !== hashed[w] || now !== settled[w]) this.settle(w, now, counts ? now : hashed[w]);
      }
    }
    this.bury(stackPage, lowest, top);
  }

  private bury(page: number, lowest: number, top: number): void {
    if (page < 0 || page >= RAM_PAGES || this.pageStates[page] !== PageState.dirty) return;
    const { root, hashed, settled } = this;
    for (let w = Math.max(lowest - FRAME_SLACK_WORDS, page * PAGE_WORDS); w < top; w++) {
      if (hashed[w] !== root[w]) this.settle(w, settled[w], root[w]);
    }
  }

  private settle(word: number, actual: number, asHashed: number): void {
    const before = this.hashed[word];
    if (this.journalling && (this.length < this.journal.length || this.growJournal())) {
      const { journal, length } = this;
      journal[length] = word;
      journal[length + 1] = this.settled[word];
      journal[length + 2] = before;
      this.length = length + 3;
    }
    this.settled[word] = actual;
    if (before === asHashed || this.ignored[word] !== 0) return;
    this.hashed[word] = asHashed;
    const hash = this.hash;
    hash.low = (hash.low + lowTerm(word, asHashed) - lowTerm(word, before)) | 0;
    hash.high = (hash.high + highTerm(word, asHashed) - highTerm(word, before)) | 0;
  }

  private growJournal(): boolean {
    if (this.journal.length >= MOST_JOURNAL_WORDS) {
      this.overflowed = true;
      this.journalling = false;
      return false;
    }
    const larger = new Int32Array(2 * this.journal.length);
    larger.set(this.journal);
    this.journal = larger;
    return true;
  }

  private spread(source: Int32Array, page: number, targets: Int32Array[]): void {
    const content = source.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);
    for (const target of targets) target.set(content, page * PAGE_WORDS);
  }

  private startAfresh(): void {
    this.dirtyPages = [];
    this.length = 0;
    this.journalling = this.overflowed = false;
    this.hash.set(0, 0);
  }
}
