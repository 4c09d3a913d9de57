import { ACCESS_INDEXES, ACCESS_INDEXES_BYTES, ACCESS_LOG } from "../layout.ts";
import {
  add,
  and,
  block,
  branch,
  branchIf,
  type Code,
  eq,
  get,
  gtU,
  leU,
  load,
  loop,
  ltS,
} from "../wasm/code.ts";
import { or, set, shl, shrU, usually, xor } from "../wasm/code.ts";
import { instantiate } from "../wasm/module.ts";
import { perMemory } from "../wasm/per-memory.ts";
import { Access, ENTRY_WORDS, SIZE_MASK, SIZE_SHIFT, sizeOf } from "./access.ts";

// V8 folds a module's own constants into hot loops, and not those that it imports.
const { write: WRITE, walk: WALK } = Access;
const STRIDE = ENTRY_WORDS;
const SLOTS = 1 << 10;
const PAGE_SLOTS = 1 << 8;
/** Where each table starts, in words. */
const [IN_PAGE, WIDE_IN_PAGE, TABLE_WORDS] = [2 * SLOTS, 2 * SLOTS + PAGE_SLOTS, 2 * SLOTS + 2 * PAGE_SLOTS];
const INDEXES = Math.floor(ACCESS_INDEXES_BYTES / (4 * TABLE_WORDS));
const LONG = { words: 8192, indexes: 32 };
const REPEAT_REACH = 4;

const slotOf = (address: number): number => 2 * (((address >> 2) ^ (address >> 13)) & (SLOTS - 1));
const pageSlotOf = (address: number): number => ((address >> 12) ^ (address >> 20)) & (PAGE_SLOTS - 1);

/** Whether an access lies within one aligned word. */
const isNarrow = (address: number, info: number): boolean => (address & 3) + sizeOf(info) <= 4;

type Sift = (at: number, end: number, from: number, alsoAt: number, table: number) => number;

const sifterIn = perMemory((memory): Sift =>
  instantiate({ parameters: 5, locals: 3, body: sifting() }, { memory }),
);

/** Some accesses, arranged so that the log can be compared with them fast. Positions are those of an access's end, so that 0 means none. */
export class AccessIndex {
  entries: Int32Array = new Int32Array();
  /**
   * For each slot, the last write to a word of it, and then the last access. Then the last access by page, and the last
   * that spans several words. No access spans two pages.
   */
  private readonly last: Int32Array;
  private readonly sift: Sift;
  /** For each access, the one before it in the same slot. */
  private earlier = new Int32Array();
  /** The accesses that span several words, which are in no slot. */
  private wide: number[] = [];

  constructor(last: Int32Array, sift: Sift) {
    this.last = last;
    this.sift = sift;
  }

  rebuild(entries: Int32Array): void {
    this.entries = entries;
    this.wide = [];
    if (this.earlier.length <= entries.length) this.earlier = new Int32Array(entries.length + 1);
    const { last, earlier } = this;
    last.fill(0);
    for (let at = 0; at < entries.length; at += STRIDE) {
      const address = entries[at];
      const end = at + STRIDE;
      const slot = slotOf(address);
      last[IN_PAGE + pageSlotOf(address)] = end;
      if (!isNarrow(address, entries[at + 2])) {
        last[WIDE_IN_PAGE + pageSlotOf(address)] = end;
        this.wide.push(at);
        continue;
      }
      earlier[end] = last[slot + 1];
      last[slot + 1] = end;
      if (earlier[end] !== 0 && !(entries[at + 2] & WALK)) this.dropRepeat(end);
      if (entries[at + 2] & WRITE) last[slot] = end;
    }
  }

  /**
   * The position of the first access of the machine's log, from `at` on, that may conflict with these from `from` on,
   * or that is to the address `alsoAt`. It is `length` if there is none.
   */
  nextSuspect(at: number, length: number, from: number, alsoAt: number): number {
    return this.sift(4 * at, 4 * length, from, alsoAt, this.last.byteOffset) >> 2;
  }

  /** The positions, from `from` on, of the accesses that touch the same bytes as another, where either writes. Repeats may be left out. */
  conflicts(address: number, info: number, from: number): number[] {
    const { entries, last, earlier, wide } = this;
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

  /** Unlinks an earlier access that is just the same. Two loops on one word would otherwise conflict a million times. */
  private dropRepeat(end: number): void {
    const { entries, earlier } = this;
    for (let later = end, i = 0; earlier[later] !== 0 && i < REPEAT_REACH; later = earlier[later], i++) {
      const other = earlier[later];
      const isSame =
        entries[other - 2] === entries[end - 2] &&
        entries[other - 3] === entries[end - 3] &&
        entries[other - 1] === entries[end - 1];
      if (isSame) return void (earlier[later] = earlier[other]);
    }
  }
}

/** A fixed number go round. Each keeps its accesses alive, so only the first few take long lists of them. */
export class AccessIndexes {
  private readonly memory: WebAssembly.Memory;
  private readonly all = new Array<AccessIndex | undefined>(INDEXES);
  private readonly built = { long: 0, short: 0 };

  constructor(memory: WebAssembly.Memory) {
    this.memory = memory;
  }

  /** It is theirs for as long as its `entries` are. */
  build(entries: Int32Array): AccessIndex {
    const { memory, built } = this;
    const next =
      entries.length > LONG.words
        ? built.long++ % LONG.indexes
        : LONG.indexes + (built.short++ % (INDEXES - LONG.indexes));
    const index = (this.all[next] ??= new AccessIndex(
      new Int32Array(memory.buffer, ACCESS_INDEXES + 4 * next * TABLE_WORDS, TABLE_WORDS),
      sifterIn(memory),
    ));
    index.rebuild(entries);
    return index;
  }
}

/** Mirrors `slotOf`, `pageSlotOf` and `isNarrow`. */
function sifting(): Code {
  const [AT, END, FROM, ALSO_AT, TABLE, ADDRESS, INFO, PAGE] = Array(8).keys();
  const [next, done] = [Symbol(), Symbol()];
  const [address, info] = [get(ADDRESS), get(INFO)];
  const isLater = (table: number, index: Code[]): Code[] => [
    ltS(get(FROM), load(4 * table, add(get(TABLE), shl(index, 2)))),
  ];
  const slot = shl(and(xor(shrU(address, 2), shrU(address, 13)), SLOTS - 1), 1);
  const isWide = gtU(add(and(address, 3), and(shrU(info, SIZE_SHIFT), SIZE_MASK)), 4);
  const mayConflict = or(
    or(isLater(0, [add(slot, and(info, WRITE))]), isLater(WIDE_IN_PAGE, [get(PAGE)])),
    isWide,
  );
  // One branch that is seldom taken costs less than two that skip half of the work.
  const entry = [
    set(ADDRESS, load(ACCESS_LOG, get(AT))),
    set(INFO, load(ACCESS_LOG + 8, get(AT))),
    set(PAGE, and(xor(shrU(address, 12), shrU(address, 20)), PAGE_SLOTS - 1)),
    branchIf(
      usually(false, or(eq(address, get(ALSO_AT)), and(isLater(IN_PAGE, [get(PAGE)]), mayConflict))),
      done,
    ),
    set(AT, add(get(AT), 4 * STRIDE)),
  ];
  return [block(done, loop(next, branchIf(leU(get(END), get(AT)), done), entry, branch(next))), get(AT)];
}
