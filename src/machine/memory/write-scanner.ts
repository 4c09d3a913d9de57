import { ACCESS_LOG, PAGE_SHIFT, PAGE_SIZE, ScanArea } from "../layout.ts";
import { add, and, block, branchIf, eq, get, isZero, load, loop, ltS, ltU } from "../wasm/code.ts";
import { ne, or, set, shrS, shrU, store, tee, usually, when, xor } from "../wasm/code.ts";
import type { Code } from "../wasm/code.ts";
import { instantiate } from "../wasm/module.ts";
import { perMemory } from "../wasm/per-memory.ts";
import { Access, ENTRY_WORDS } from "./access.ts";

const WORD_TO_PAGE = PAGE_SHIFT - 2;
const PAGE_WORDS = PAGE_SIZE >> 2;
const MOST_WRITES = ScanArea.writesBytes >> 3;

/** What a scan leaves in `WriteScanner.result`. The last three are word indexes in the stack's page, which is -1 for none. */
export const Scanned = { writes: 0, stackPage: 1, lowest: 2, top: 3, highest: 4 } as const;

const scannerIn = perMemory((memory) =>
  instantiate({ parameters: 3, locals: 8, body: scanning() }, { memory }),
);

/**
 * Boils the access log down to what the history needs: the plain writes, and how far the kernel's pushes and pops have
 * ranged. Those are most of the log.
 */
export class WriteScanner {
  readonly result: Int32Array;
  /** Pairs of address and info. */
  readonly writes: Int32Array;
  /** Which words of the stack's page have been pushed to. The caller clears them. */
  readonly pushed: Uint8Array;
  private readonly run: (at: number, end: number, isNewStack: number) => number;

  constructor(memory: WebAssembly.Memory) {
    this.result = new Int32Array(memory.buffer, ScanArea.result, Object.keys(Scanned).length);
    this.writes = new Int32Array(memory.buffer, ScanArea.writes, 2 * MOST_WRITES);
    this.pushed = new Uint8Array(memory.buffer, ScanArea.pushed, PAGE_WORDS);
    this.run = scannerIn(memory);
  }

  /** The furthest that a scan from `at` may go, for `writes` to hold all. Positions are in words. */
  limit(at: number, length: number): number {
    return Math.min(length, at + MOST_WRITES * ENTRY_WORDS);
  }

  /** Goes on to `end`, which is after `at`, or to an access to another stack. */
  scan(at: number, end: number, isNewStack: boolean): number {
    return this.run(4 * at, 4 * end, isNewStack ? 1 : 0) >> 2;
  }
}

function scanning(): Code {
  const [AT, END, IS_NEW, OUT, PAGE, LOWEST, TOP, HIGHEST, ADDRESS, INFO, WORD] = Array(11).keys();
  const kept = [
    [Scanned.stackPage, PAGE],
    [Scanned.lowest, LOWEST],
    [Scanned.top, TOP],
    [Scanned.highest, HIGHEST],
  ];
  const [next, skip, done] = [Symbol(), Symbol(), Symbol()];
  const [address, info, word] = [get(ADDRESS), get(INFO), get(WORD)];
  const isInPage = eq(shrS(word, WORD_TO_PAGE), get(PAGE));
  const startStack = [
    branchIf(ne(get(PAGE), -1), done),
    set(PAGE, shrS(word, WORD_TO_PAGE)),
    set(LOWEST, tee(HIGHEST, word)),
  ];
  const widen = [
    when(isZero(isInPage), startStack),
    when(ltS(word, get(LOWEST)), set(LOWEST, word)),
    when(ltS(get(HIGHEST), word), set(HIGHEST, word)),
  ];
  const onStack = [
    when(usually(false, or(ltS(word, get(LOWEST)), ltS(get(HIGHEST), word))), widen),
    set(TOP, word),
    when(and(info, Access.write), store(ScanArea.pushed, and(word, PAGE_WORDS - 1), 1, 1)),
  ];
  const plain = [
    branchIf(isZero(and(info, Access.write)), skip),
    // A write below the last push shows that the frame reaches there.
    when(and(isInPage, ltS(word, get(TOP))), set(TOP, word)),
    store(ScanArea.writes, get(OUT), address),
    store(ScanArea.writes + 4, get(OUT), info),
    set(OUT, add(get(OUT), 8)),
  ];
  const isPlain = or(xor(and(info, Access.stack | Access.user), Access.stack), and(address, 3));
  const entry = block(
    skip,
    branchIf(isZero(and(tee(INFO, load(ACCESS_LOG + 8, get(AT))), Access.write | Access.stack)), skip),
    set(WORD, shrS(tee(ADDRESS, load(ACCESS_LOG, get(AT))), 2)),
    when(isPlain, plain, onStack),
  );
  return [
    kept.map(([field, local]) => set(local, load(ScanArea.result + 4 * field))),
    when(get(IS_NEW), [set(PAGE, tee(HIGHEST, -1)), set(LOWEST, 0)]),
    block(done, loop(next, entry, branchIf(ltU(tee(AT, add(get(AT), 4 * ENTRY_WORDS)), get(END)), next))),
    store(ScanArea.result + 4 * Scanned.writes, 0, shrU(get(OUT), 3)),
    kept.map(([field, local]) => store(ScanArea.result + 4 * field, 0, get(local))),
    get(AT),
  ];
}
