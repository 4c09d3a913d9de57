import { ACCESS_LOG, PAGE_SHIFT, PAGE_SIZE, ScanArea } from "../layout.ts";
import { add, and, block, branch, branchIf, eq, get, isZero, leU, load, loop, ltS, ltU } from "../wasm/code.ts";
import { ne, or, returns, select, set, shl, shrS, shrU, store, tee, usually, when, xor } from "../wasm/code.ts";
import type { Code } from "../wasm/code.ts";
import { instantiate } from "../wasm/module.ts";
import { Access, ENTRY_WORDS } from "./access.ts";

const WORD_TO_PAGE = PAGE_SHIFT - 2;
const PAGE_WORDS = PAGE_SIZE >> 2;
const MOST_WRITES = ScanArea.writesBytes >> 3;

/** What a scan leaves in `WriteScanner.result`. The last three are word indexes in the stack's page, which is -1 for none. */
export const Scanned = { writes: 0, stackPage: 1, lowest: 2, top: 3, highest: 4 } as const;

/**
 * Boils the access log down to what the history needs: the plain writes, and how far the kernel's pushes and pops have
 * ranged. Those are most of the log, in no order that a CPU could predict, so the loop has no branch on them.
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
    this.run = instantiate({ parameters: 3, locals: 10, body: scanning() }, { memory });
  }

  /** Goes on to the end, to an access to another stack, or until `writes` is full. Positions are in words. */
  scan(at: number, length: number, isNewStack: boolean): number {
    return this.run(4 * at, 4 * length, isNewStack ? 1 : 0) >> 2;
  }

  get isFull(): boolean {
    return this.result[Scanned.writes] === MOST_WRITES;
  }
}

function scanning(): Code {
  const [AT, END, IS_NEW, OUT, PAGE, LOWEST, TOP, HIGHEST, ADDRESS, INFO, WORD, IS_STACK, IS_WRITE] = Array(13).keys();
  const kept = [[Scanned.stackPage, PAGE], [Scanned.lowest, LOWEST], [Scanned.top, TOP], [Scanned.highest, HIGHEST]];
  const [next, done] = [Symbol(), Symbol()];
  const [word, isStack, isWrite] = [get(WORD), get(IS_STACK), get(IS_WRITE)];
  const isInPage = eq(shrS(word, WORD_TO_PAGE), get(PAGE));
  const setIf = (condition: Code[], local: number): Code => set(local, select(condition, word, get(local)));
  const startStack = [
    branchIf(ne(get(PAGE), -1), done),
    set(PAGE, shrS(word, WORD_TO_PAGE)),
    set(LOWEST, tee(HIGHEST, word)),
  ];
  const mark = and(word, PAGE_WORDS - 1);
  const entry = [
    set(WORD, shrS(tee(ADDRESS, load(ACCESS_LOG, get(AT))), 2)),
    set(INFO, load(ACCESS_LOG + 8, get(AT))),
    set(IS_STACK, isZero(or(xor(and(get(INFO), Access.stack | Access.user), Access.stack), and(get(ADDRESS), 3)))),
    set(IS_WRITE, and(get(INFO), Access.write)),
    when(usually(false, and(isStack, isZero(isInPage))), startStack),
    setIf([and(isStack, ltS(word, get(LOWEST)))], LOWEST),
    setIf([and(isStack, ltS(get(HIGHEST), word))], HIGHEST),
    // A plain write below the last push shows that the frame reaches there.
    setIf([or(isStack, and(isWrite, and(isInPage, ltS(word, get(TOP)))))], TOP),
    store(ScanArea.pushed, select(and(isStack, isWrite), mark, PAGE_WORDS), 1, 1),
    store(ScanArea.writes, get(OUT), get(ADDRESS)),
    store(ScanArea.writes + 4, get(OUT), get(INFO)),
    set(OUT, add(get(OUT), shl(ltU(isStack, isWrite), 3))),
    set(AT, add(get(AT), 4 * ENTRY_WORDS)),
  ];
  const isOver = or(leU(get(END), get(AT)), eq(get(OUT), ScanArea.writesBytes));
  return [
    kept.map(([field, local]) => set(local, load(ScanArea.result + 4 * field))),
    when(get(IS_NEW), set(PAGE, -1)),
    block(done, loop(next, branchIf(isOver, done), entry, branch(next))),
    store(ScanArea.result + 4 * Scanned.writes, 0, shrU(get(OUT), 3)),
    kept.map(([field, local]) => store(ScanArea.result + 4 * field, 0, get(local))),
    returns(get(AT)),
  ];
}
