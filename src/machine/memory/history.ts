import { Hash, highTerm, lowTerm } from "../hash.ts";
import { PAGE_SHIFT, RAM_PAGES, RAM_SIZE } from "../layout.ts";
import { Access, sizeOf } from "./access.ts";
import { Journal } from "./journal.ts";
import { bytesOf, PAGE_WORDS, PageHasher } from "./page-hash.ts";
import { PageFlag, type Ram } from "./ram.ts";
import { Scanned, stampOf, WriteScanner } from "./write-scanner.ts";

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
  /** Told in order, by `absorb`, of each access to a followed word, and of a few others. */
  onFollowed: (address: number, pc: number, info: number) => void = () => {};

  private readonly ram: Ram;
  private readonly pageStates = new Uint8Array(RAM_PAGES);
  private readonly journal = new Journal();
  private readonly pageHasher = new PageHasher();
  private readonly scanner: WriteScanner;
  /** For each word of the stack's page, the stamp of its last plain write. */
  private readonly storeStamps = new Int32Array(PAGE_WORDS);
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

  follow(word: number, accesses: "writes" | "all"): void {
    this.scanner.follow(word, accesses);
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

  /** What the hash takes a word of RAM to hold. */
  asHashed(word: number): number {
    const isDirty = this.pageStates[word >> WORD_TO_PAGE] === PageState.dirty;
    return isDirty ? this.mirrors!.hashed[word] : this.ram.word(word << 2);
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

  /** Brings the journal and the hash up to date with logged writes. */
  absorb(log: Int32Array, length: number): void {
    if (!this.mirrors) return;
    const { scanner } = this;
    const { result } = scanner;
    for (let at = 0; at < length;) {
      at = scanner.scan(at, length);
      for (let i = 0; i < result[Scanned.followed]; i++) {
        const each = scanner.followed[i];
        this.onFollowed(log[each], log[each + 1], log[each + 2]);
      }
      const page = result[Scanned.stackPage];
      const highest = result[Scanned.highest];
      const lowest = Math.max(result[Scanned.lowest] - FRAME_SLACK_WORDS, page << WORD_TO_PAGE);
      if (page >= 0 && page < RAM_PAGES && this.pageStates[page] === PageState.dirty) {
        this.settleWrites(log, lowest, highest);
        this.settleStack(lowest, highest);
      } else {
        this.settleWrites(log, 0, -1);
        if (page !== -1) scanner.stamps.fill(0, lowest & WORD_IN_PAGE, (highest & WORD_IN_PAGE) + 1);
      }
    }
  }

  /** Those to the stack's words from `lowest` to `highest` are only noted. */
  private settleWrites(log: Int32Array, lowest: number, highest: number): void {
    const { words } = this.ram;
    const { settled, hashed } = this.mirrors!;
    const { writes, result } = this.scanner;
    for (let i = 0, count = result[Scanned.writes]; i < count; i++) {
      const at = writes[i];
      const info = log[at + 2];
      const word = log[at] >> 2;
      const last = (log[at] + sizeOf(info) - 1) >> 2;
      const missesStack = last < lowest || word > highest;
      if (last - word === WORD_IN_PAGE && missesStack && this.settlePage(word)) continue;
      // Which kernel pages a page table has been used for says nothing about the future.
      const counts = (info & (WALK | USER)) !== WALK;
      for (let w = word; w <= last; w++) {
        const now = words[w];
        if (w >= lowest && w <= highest) this.storeStamps[w & WORD_IN_PAGE] = stampOf(at);
        else if (now !== hashed[w] || now !== settled[w]) this.settle(w, now, counts ? now : hashed[w]);
      }
    }
  }

  /**
   * A push or pop in the kernel shows that the stack below it is dead, since an interrupt could overwrite it. A dead
   * word leaves the hash until it is written again, even once a new frame covers it: the padding of a frame would
   * otherwise remember where the last interrupt fell.
   */
  private settleStack(lowest: number, highest: number): void {
    const { root, hashed, settled } = this.mirrors!;
    const { stamps } = this.scanner;
    const { storeStamps } = this;
    const { words } = this.ram;
    for (let w = highest, diedAt = 0; w >= lowest; w--) {
      const stamp = stamps[w & WORD_IN_PAGE];
      const storedAt = storeStamps[w & WORD_IN_PAGE];
      stamps[w & WORD_IN_PAGE] = storeStamps[w & WORD_IN_PAGE] = 0;
      const isPushed = stamp > diedAt && (stamp & 1) !== 0;
      if (stamp > diedAt) diedAt = stamp;
      const asHashed = isPushed || storedAt > diedAt ? words[w] : root[w];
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
