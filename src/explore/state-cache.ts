const ENTRY_WORDS = 4;
const ENTRY_BYTES = 4 * ENTRY_WORDS;
const BUCKET_WORDS = 4 * ENTRY_WORDS;
const FIRST_SIZE = 1 << 20;
/** From here on it grows more slowly, since the first touch of each page costs more than moving the entries. */
const LARGE = 1 << 24;
const COST_BITS = 8;
const COST_MASK = (1 << COST_BITS) - 1;
/** Above the cost: the entry is for `finish`. The pass is above that. */
const LASTING = 1 << COST_BITS;
const PASS_SHIFT = COST_BITS + 1;

/**
 * What reaching a state means for a run: it is the `first` there; it is `covered` by a run that had as many
 * preemptions left; or it must go on to its end but leave the choices there to `another` visit.
 */
export type Visit = "first" | "covered" | "another";

/**
 * The states seen so far, each with the fewest preemptions that reached it. When it is full, a new state
 * takes the place of an old one, which costs repeated work and never a missed state.
 *
 * Workers share it without locks. Each half of the key is stored xor one of the other two words, so an
 * entry that was torn by two writers matches nothing.
 */
export class StateCache {
  /** Counts the passes of the search. */
  pass = 1;
  /** Entries from before this pass were made with fewer points, and mean nothing now. */
  validFrom = 1;
  /** The same for the entries of `finish`, which points do not spoil. */
  lastingFrom = 1;
  private table: Int32Array;
  private readonly capacity: number;
  private filled = 0;

  /** A cache that grows to `capacity` bytes, or a view of one that is shared. */
  constructor(capacity: number | SharedArrayBuffer) {
    const isShared = typeof capacity !== "number";
    this.capacity = isShared
      ? capacity.byteLength
      : 2 ** Math.floor(Math.log2(Math.max(capacity, 4 * BUCKET_WORDS)));
    this.table = new Int32Array(
      isShared ? capacity : new SharedArrayBuffer(Math.min(FIRST_SIZE, this.capacity)),
    );
  }

  /** Grows it to its full size, since it cannot grow while shared. */
  share(): SharedArrayBuffer {
    if (this.table.byteLength < this.capacity) this.resize(this.capacity);
    return this.table.buffer as SharedArrayBuffer;
  }

  /** Asks whether the preemptions from a state on have been tried. Runs are numbered in the order in which they start. */
  visit(low: number, high: number, cost: number, run: number): Visit {
    return this.enter(low, high, cost, 0, run);
  }

  /** Asks whether the default schedule from a state on has been run, in this pass or any before. */
  finish(low: number, high: number, cost: number, run: number): Visit {
    return this.enter(low, high, cost, LASTING, run);
  }

  private isValid(stamp: number): boolean {
    return stamp >> PASS_SHIFT >= (stamp & LASTING ? this.lastingFrom : this.validFrom);
  }

  private enter(low: number, high: number, cost: number, kind: number, run: number): Visit {
    const { table } = this;
    const bucket = (low * BUCKET_WORDS) & (table.length - 1);
    let victim = bucket + ENTRY_WORDS * (high & 3);
    let victimCost = 0;
    for (let at = bucket; at < bucket + BUCKET_WORDS; at += ENTRY_WORDS) {
      const stamp = table[at + 2];
      const owner = table[at + 3];
      const pass = stamp >> PASS_SHIFT;
      const seenCost = this.isValid(stamp) ? stamp & COST_MASK : Infinity;
      if (seenCost !== Infinity && (table[at] ^ stamp) === low && (table[at + 1] ^ owner) === high) {
        if (seenCost < cost) return "covered";
        // A run is never cut by itself, or no run would get out of a loop; nor by a later one, which it may cut.
        if (seenCost === cost && pass === this.pass) return owner < run ? "covered" : "another";
        if (seenCost === cost && kind === LASTING) return "covered";
        this.put(at, low, high, cost | kind, run);
        return "first";
      }
      // The state with the fewest preemptions left has the least work behind it.
      if (seenCost <= victimCost) continue;
      victim = at;
      victimCost = seenCost;
    }
    this.put(victim, low, high, cost | kind, run);
    if (++this.filled * ENTRY_BYTES * 4 > table.byteLength && table.byteLength < this.capacity) {
      this.resize(Math.min((table.byteLength < LARGE ? 4 : 2) * table.byteLength, this.capacity));
    }
    return "first";
  }

  private put(at: number, low: number, high: number, costAndKind: number, run: number): void {
    const stamp = (this.pass << PASS_SHIFT) | costAndKind;
    this.table[at] = low ^ stamp;
    this.table[at + 1] = high ^ run;
    this.table[at + 2] = stamp;
    this.table[at + 3] = run;
  }

  private resize(bytes: number): void {
    const old = this.table;
    const table = (this.table = new Int32Array(new SharedArrayBuffer(bytes)));
    this.filled = 0;
    for (let from = 0; from < old.length; from += ENTRY_WORDS) {
      if (!this.isValid(old[from + 2])) continue;
      let to = ((old[from] ^ old[from + 2]) * BUCKET_WORDS) & (table.length - 1);
      while (table[to + 2] !== 0) to += ENTRY_WORDS;
      for (let i = 0; i < ENTRY_WORDS; i++) table[to + i] = old[from + i];
      this.filled++;
    }
  }
}
