import { ACCESS_LOG, PAGE_SHIFT, PAGE_SIZE, RELEASES, RunWord, ScanArea } from "../layout.ts";
import {
  add,
  and,
  block,
  branch,
  branchIf,
  eq,
  get,
  gtU,
  isZero,
  leU,
  load,
  loop,
  ltS,
  ltU,
} from "../wasm/code.ts";
import { ne, or, select, set, shl, shrS, shrU, store, sub, tee, usually, when, xor } from "../wasm/code.ts";
import type { Code } from "../wasm/code.ts";
import { instantiate } from "../wasm/module.ts";
import { perMemory } from "../wasm/per-memory.ts";
import { Access, ENTRY_WORDS, SIZE_MASK, SIZE_SHIFT } from "./access.ts";

const WORD_TO_PAGE = PAGE_SHIFT - 2;
const PAGE_WORDS = PAGE_SIZE >> 2;
const PAGE_BITS_COMPARED = 0x3ff;
const MOST_LISTED = ScanArea.listBytes >> 2;

/** What a scan leaves in `WriteScanner.result`. The last two are word indexes in the stack's page, which is -1 for none. */
export const Scanned = { writes: 0, followed: 1, stackPage: 2, lowest: 3, highest: 4 } as const;

/** Where the next scan of the same log takes up the releases. */
const NEXT_RELEASE = ScanArea.result + 4 * Object.keys(Scanned).length;

/** Orders the log's entries by their positions, and leaves 0 for none and the low bit for a flag. */
export const stampOf = (at: number): number => 4 * (at + 1);

const scannerIn = perMemory((memory) =>
  instantiate({ parameters: 2, locals: 9, body: scanning() }, { memory }),
);

/**
 * Boils the access log down to what the history needs: the plain writes, and when the kernel last pushed or popped each
 * word of one stack. Pushes and pops are most of the log.
 */
export class WriteScanner {
  readonly result: Int32Array;
  /** Positions in the log. */
  readonly writes: Int32Array;
  /** Likewise, of the accesses that may be to a followed word. */
  readonly followed: Int32Array;
  /** For each word of the stack's page, the stamp of its last push, plus one, or of its last pop. The caller clears them. */
  readonly stamps: Int32Array;
  /** By the low bits of a word's index: 1 if its reads are followed, and 2 if its writes are. */
  private readonly filter: Uint8Array;
  private readonly run: (at: number, end: number) => number;

  constructor(memory: WebAssembly.Memory) {
    this.result = new Int32Array(memory.buffer, ScanArea.result, Object.keys(Scanned).length);
    this.writes = new Int32Array(memory.buffer, ScanArea.writes, MOST_LISTED);
    this.followed = new Int32Array(memory.buffer, ScanArea.followed, MOST_LISTED);
    this.filter = new Uint8Array(memory.buffer, ScanArea.filter, ScanArea.filterBytes);
    this.stamps = new Int32Array(memory.buffer, ScanArea.stamps, PAGE_WORDS);
    this.run = scannerIn(memory);
  }

  follow(word: number, accesses: "writes" | "all"): void {
    this.filter[word & (ScanArea.filterBytes - 1)] |= accesses === "all" ? 3 : 2;
  }

  /** Goes on to `length`, to an access to another stack, or as far as the lists are sure to hold. Positions are in words. */
  scan(at: number, length: number): number {
    return this.run(4 * at, 4 * Math.min(length, at + MOST_LISTED * ENTRY_WORDS)) >> 2;
  }
}

function scanning(): Code {
  const [AT, END, OUT, FOLLOWED, PAGE, LOWEST, HIGHEST, ADDRESS, INFO, WORD, RELEASE] = Array(11).keys();
  const [next, done] = [Symbol(), Symbol()];
  const [address, info, word] = [get(ADDRESS), get(INFO), get(WORD)];
  const startStack = [
    branchIf(ne(get(PAGE), -1), done),
    set(PAGE, shrS(word, WORD_TO_PAGE)),
    set(LOWEST, tee(HIGHEST, word)),
  ];
  const widen = [
    when(isZero(eq(shrS(word, WORD_TO_PAGE), get(PAGE))), startStack),
    when(ltS(word, get(LOWEST)), set(LOWEST, word)),
    when(ltS(get(HIGHEST), word), set(HIGHEST, word)),
  ];
  const list = (area: number, end: number): Code => [
    store(area, get(end), shrU(get(AT), 2)),
    set(end, add(get(end), 4)),
  ];
  const filter = load(ScanArea.filter, and(word, ScanArea.filterBytes - 1), 1);
  const isFollowed = and(filter, add(and(info, Access.write), 1));
  const isWide = gtU(add(and(address, 3), and(shrU(info, SIZE_SHIFT), SIZE_MASK)), 4);
  const stamp = add(add(get(AT), stampOf(0)), and(info, Access.write));
  const onStack = [
    when(usually(false, or(ltS(word, get(LOWEST)), ltS(get(HIGHEST), word))), widen),
    store(ScanArea.stamps, shl(and(word, PAGE_WORDS - 1), 2), stamp),
    when(usually(false, isFollowed), list(ScanArea.followed, FOLLOWED)),
  ];
  const plain = [
    when(usually(false, or(isFollowed, isWide)), list(ScanArea.followed, FOLLOWED)),
    when(and(info, Access.write), list(ScanArea.writes, OUT)),
  ];
  const isPlain = or(xor(and(info, Access.stack | Access.user), Access.stack), and(address, 3));
  const entry = [
    set(INFO, load(ACCESS_LOG + 8, get(AT))),
    set(WORD, shrS(tee(ADDRESS, load(ACCESS_LOG, get(AT))), 2)),
    when(isPlain, plain, onStack),
  ];
  // A release is a pop of the word below the new stack pointer. That is a linear address, and is taken to be in the
  // stack's page only if the two agree in their low bits.
  const released = add(shl(get(PAGE), WORD_TO_PAGE), and(word, PAGE_WORDS - 1));
  const release = [
    branchIf(leU(load(4 * RunWord.releasesEnd), get(RELEASE)), done),
    branchIf(ltU(get(AT), tee(ADDRESS, sub(load(RELEASES, get(RELEASE)), ACCESS_LOG))), done),
    set(WORD, sub(shrU(load(RELEASES + 4, get(RELEASE)), 2), 1)),
    set(RELEASE, add(get(RELEASE), 8)),
    branchIf(and(xor(shrU(word, WORD_TO_PAGE), get(PAGE)), PAGE_BITS_COMPARED), next),
    branchIf(ltS(tee(WORD, released), get(LOWEST)), next),
    when(ltS(get(HIGHEST), word), set(HIGHEST, word)),
    set(INFO, shl(and(word, PAGE_WORDS - 1), 2)),
    when(ltU(load(ScanArea.stamps, get(INFO)), address), store(ScanArea.stamps, get(INFO), address)),
    branch(next),
  ];
  return [
    set(RELEASE, select(get(AT), load(NEXT_RELEASE), 0)),
    set(PAGE, tee(HIGHEST, -1)),
    block(done, loop(next, entry, branchIf(ltU(tee(AT, add(get(AT), 4 * ENTRY_WORDS)), get(END)), next))),
    block(done, loop(next, release)),
    store(NEXT_RELEASE, 0, get(RELEASE)),
    store(ScanArea.result + 4 * Scanned.writes, 0, shrU(get(OUT), 2)),
    store(ScanArea.result + 4 * Scanned.followed, 0, shrU(get(FOLLOWED), 2)),
    store(ScanArea.result + 4 * Scanned.stackPage, 0, get(PAGE)),
    store(ScanArea.result + 4 * Scanned.lowest, 0, get(LOWEST)),
    store(ScanArea.result + 4 * Scanned.highest, 0, get(HIGHEST)),
    get(AT),
  ];
}
