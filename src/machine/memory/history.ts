import { Hash, highTerm, lowTerm } from "../hash.ts";
import { PAGE_SHIFT, RAM_PAGES, RAM_SIZE } from "../layout.ts";
import { Access, sizeOf } from "./access.ts";
import { Journal } from "./journal.ts";
import { bytesOf, PAGE_WORDS, PageHasher } from "./page-hash.ts";
import { PageFlag, type Ram } from "./ram.ts";
import { Scanned, WriteScanner } from "./write-scanner.ts";

// V8 folds a module's own constants into hot loops, and not those that it imports.
const { user: USER, walk: WALK } = Access;
const WORD_TO_PAGE = PAGE_SHIFT - 2;
const WORD_IN_PAGE = PAGE_WORDS - 1;

/** Locals lie a little below the last push or pop, and die with their frame too. */
const FRAME_SLACK_WORDS = 16;

const PageState = { untouched: 0, clean: 1, dirty: 2 } as const;

export interface HistoryMark {
  length: number;
  hash: Hash;
}

/** Arrays that parallel RAM. A page of each is filled in when that page is first written. */
class Mirrors {
  readonly root = new Int32Array(RAM_SIZE >> 2);
  /** RAM as of the last `absorb`. */
  readonly settled = new Int32Array(RAM_SIZE >> 2);
  /** What the hash takes each word to hold. Dead and ignored words hold their root value. */
  readonly hashed = new Int32Array(RAM_SIZE >> 2);
  readonly ignored = new Uint8Array(RAM_SIZE >> 2);
  readonly pageHasIgnored = new Uint8Array(RAM_PAGES);
}

/** Those that machines have finished with. */
const spares: Mirrors[] = [];

/**
 * RAM's way back, and its hash. Going back to the root copies the dirty pages. Going back to a later mark
 * unwinds a journal of changed words, which like the hash is fed from the access log.
 */
export class History {
  /** Of RAM's difference from the root, as of the last `absorb`. */
  readonly hash = new Hash();
  onCodeChange: (address: number, size: number) => void = () => {};

  private readonly ram: Ram;
  private readonly pageStates = new Uint8Array(RAM_PAGES);
  private readonly journal = new Journal();
  private readonly pageHasher = new PageHasher();
  private readonly scanner: WriteScanner;
  private dirtyPages: number[] = [];
  private mirrors: Mirrors | undefined;

  constructor(ram: Ram) {
    this.ram = ram;
    this.scanner = new WriteScanner(ram.memory);
  }

  /** Set when a run changed too much to journal. Marks are then useless until `toRoot`. */
  get overflowed(): boolean {
    return this.journal.overflowed;
  }

  /** Until there is one, a write need not be told of. */
  get hasRoot(): boolean {
    return this.mirrors !== undefined;
  }

  recycle(): void {
    if (!this.mirrors) return;
    const { ignored, pageHasIgnored } = this.mirrors;
    for (let page = 0; (page = pageHasIgnored.indexOf(1, page)) >= 0; pageHasIgnored[page] = 0)
      ignored.fill(0, page * PAGE_WORDS, (page + 1) * PAGE_WORDS);
    spares.push(this.mirrors);
    this.mirrors = undefined;
  }

  /** Makes the present the root. The caller empties the fast TLB, so that writes are noticed again. */
  setRoot(): void {
    this.mirrors ??= spares.pop() ?? new Mirrors();
    for (const page of this.dirtyPages) this.pageStates[page] = PageState.untouched;
    this.pageHasher.forgetRoot();
    this.startAfresh();
  }

  toRoot(): void {
    const { root, settled, hashed } = this.mirrors!;
    for (const page of this.dirtyPages) {
      spread(root, page, [this.ram.words, settled, hashed]);
      this.pageStates[page] = PageState.clean;
      if (this.ram.pageFlags[page] & PageFlag.code) this.onCodeChange(page << PAGE_SHIFT, 0);
    }
    this.startAfresh();
  }

  /** Leaves words out of the hash. For use at the root. */
  ignore(address: number, size: number): void {
    const { ignored, pageHasIgnored } = this.mirrors!;
    ignored.fill(1, address >> 2, (address + size) >> 2);
    pageHasIgnored.fill(1, address >> PAGE_SHIFT, ((address + size) >> PAGE_SHIFT) + 1);
  }

  beforeWrite(page: number): void {
    const state = this.pageStates[page];
    this.ram.use(page);
    if (state === PageState.dirty || !this.mirrors) return;
    const { root, settled, hashed } = this.mirrors;
    if (state === PageState.untouched) spread(this.ram.words, page, [root, settled, hashed]);
    this.pageStates[page] = PageState.dirty;
    this.dirtyPages.push(page);
  }

  /** What a word of RAM held before the accesses that are still in the log. Needs a traced run since the root. */
  previous(word: number): number {
    const isDirty = this.pageStates[word >> WORD_TO_PAGE] === PageState.dirty;
    return isDirty ? this.mirrors!.settled[word] : this.ram.word(word << 2);
  }

  /** The pages that differ from the root, in order. */
  changedPages(): number[] {
    const differs = (page: number): boolean =>
      !bytesOf(this.mirrors!.root, page * PAGE_WORDS).equals(bytesOf(this.ram.words, page * PAGE_WORDS));
    return this.dirtyPages.filter(differs).sort((a, b) => a - b);
  }

  mark(): HistoryMark {
    return { length: this.journal.mark(), hash: this.hash.copy() };
  }

  rewind(mark: HistoryMark): void {
    const { settled, hashed } = this.mirrors!;
    this.journal.rewind(mark.length, this.ram, settled, hashed, this.onCodeChange);
    this.hash.set(mark.hash.low, mark.hash.high);
  }

  /**
   * Brings the journal and the hash up to date with logged writes. A push or pop in the kernel also shows
   * that the stack below it is dead, since an interrupt could overwrite it, and dead words leave the hash.
   */
  absorb(length: number): void {
    if (!this.mirrors) return;
    const { scanner } = this;
    const { result } = scanner;
    for (let at = 0, isNewStack = true; at < length;) {
      const end = scanner.limit(at, length);
      at = scanner.scan(at, end, isNewStack);
      this.settleWrites(scanner.writes, 2 * result[Scanned.writes]);
      isNewStack = at === length || at < end;
      if (isNewStack)
        this.settleStack(
          result[Scanned.stackPage],
          result[Scanned.lowest],
          result[Scanned.top],
          result[Scanned.highest],
        );
    }
  }

  private settleWrites(writes: Int32Array, length: number): void {
    const { words } = this.ram;
    const { settled, hashed } = this.mirrors!;
    for (let at = 0; at < length; at += 2) {
      const info = writes[at + 1];
      const word = writes[at] >> 2;
      const last = (writes[at] + sizeOf(info) - 1) >> 2;
      if (last - word === WORD_IN_PAGE && this.settlePage(word)) continue;
      // Which kernel pages a page table has been used for says nothing about the future.
      const counts = (info & (WALK | USER)) !== WALK;
      for (let w = word; w <= last; w++) {
        const now = words[w];
        if (now !== hashed[w] || now !== settled[w]) this.settle(w, now, counts ? now : hashed[w]);
      }
    }
  }

  /** After a series of pushes and pops in one page: what is below `top` is dead, and what was pushed above it is live. */
  private settleStack(page: number, lowest: number, top: number, highest: number): void {
    if (page < 0 || page >= RAM_PAGES || this.pageStates[page] !== PageState.dirty) return;
    const { root, hashed, settled } = this.mirrors!;
    const { pushed } = this.scanner;
    const { words } = this.ram;
    for (let w = Math.max(lowest - FRAME_SLACK_WORDS, page << WORD_TO_PAGE); w <= highest; w++) {
      if (w >= top && pushed[w & WORD_IN_PAGE] === 0) continue;
      pushed[w & WORD_IN_PAGE] = 0;
      const asHashed = w < top ? root[w] : words[w];
      if (hashed[w] !== asHashed || settled[w] !== words[w]) this.settle(w, words[w], asHashed);
    }
  }

  private settle(word: number, actual: number, asHashed: number): void {
    const { settled, hashed, ignored } = this.mirrors!;
    const before = hashed[word];
    this.journal.noteWord(word, settled[word], before);
    settled[word] = actual;
    if (before === asHashed || ignored[word] !== 0) return;
    hashed[word] = asHashed;
    const { hash } = this;
    hash.low = (hash.low + lowTerm(word, asHashed) - lowTerm(word, before)) | 0;
    hash.high = (hash.high + highTerm(word, asHashed) - highTerm(word, before)) | 0;
  }

  /** The same as settling each word of a page, where it can be done at once. Kernels fill whole pages all the time. */
  private settlePage(first: number): boolean {
    const { root, settled, hashed, pageHasIgnored } = this.mirrors!;
    if (pageHasIgnored[first >> WORD_TO_PAGE]) return false;
    this.journal.notePage(first, settled, hashed);
    this.pageHasher.remove(this.hash, hashed, root, first);
    spread(this.ram.words, first >> WORD_TO_PAGE, [settled, hashed]);
    this.pageHasher.addTo(this.hash, hashed, first);
    return true;
  }

  private startAfresh(): void {
    this.dirtyPages = [];
    this.journal.clear();
    this.hash.set(0, 0);
  }
}

function spread(source: Int32Array, page: number, targets: Int32Array[]): void {
  const content = source.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);
  for (const target of targets) target.set(content, page * PAGE_WORDS);
}
