import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import { digestOf, Window } from "./window.ts";

const STRIDE = ENTRY_WORDS;
const FIRST_WORDS = 1 << 14;
const SETS_USED_BITS = Access.walk | Access.write;
const KEPT_INFO = ~(Access.watched | Access.modify);
/** With more than this remembered, all is forgotten. */
const MOST_WORDS = 1 << 21;
/** What a window costs beside its accesses. */
const OVERHEAD_WORDS = 128;

/** The code between two points. `accesses` is filled in when the second is reached. */
export interface Stretch {
  accesses?: Window;
  endsWithInterruptsOn?: boolean;
}

const EMPTY: Stretch = {};

/** The MMU sets accessed and dirty bits atomically, so those writes race with nothing. */
export const setsUsedBits = (info: number): boolean => (info & SETS_USED_BITS) === SETS_USED_BITS;

/** Gathers a run's accesses into stretches. A search meets the same few again and again, so equal ones share a window. */
export class Stretches {
  /** Of the stretch so far. */
  digest = 0;
  private entries = new Int32Array(FIRST_WORDS);
  private length = 0;
  private upcoming: { stretch: Stretch; skipped: number; digestBefore: number }[] = [];
  private readonly known = new Map<number, Window>();
  private knownWords = 0;

  append(log: Int32Array, length: number): void {
    if (this.length + length > this.entries.length) {
      const soFar = this.entries.subarray(0, this.length);
      this.entries = new Int32Array(2 * (soFar.length + length));
      this.entries.set(soFar);
    }
    const { entries } = this;
    let to = this.length;
    for (let at = 0; at < length; at += STRIDE) {
      const info = log[at + 2];
      if ((info & SETS_USED_BITS) === SETS_USED_BITS) continue;
      entries[to++] = log[at];
      entries[to++] = log[at + 1];
      entries[to++] = info & KEPT_INFO;
    }
    this.digest = (this.digest + digestOf(entries, this.length, to)) | 0;
    this.length = to;
  }

  /** The rest of the present stretch, which is known only once it ends. */
  lookAhead(): Stretch {
    const stretch: Stretch = { accesses: undefined, endsWithInterruptsOn: false };
    this.upcoming.push({ stretch, skipped: this.length, digestBefore: this.digest });
    return stretch;
  }

  /** Ends the present stretch, and returns it. */
  end(interruptsOn: boolean): Stretch {
    const { digest } = this;
    if (this.upcoming.length > 0) {
      for (const { stretch, skipped, digestBefore } of this.upcoming) {
        stretch.accesses = this.windowFrom(skipped, (digest - digestBefore) | 0);
        stretch.endsWithInterruptsOn = interruptsOn;
      }
      this.upcoming = [];
    }
    const whole = this.length === 0 ? EMPTY : { accesses: this.windowFrom(0, digest) };
    this.length = this.digest = 0;
    return whole;
  }

  private windowFrom(from: number, digest: number): Window {
    const { known } = this;
    const entries = this.entries.subarray(from, this.length);
    // The digest leaves out page walks, so a key may stand for several. They then take the keys after it.
    let key = (digest + Math.imul(entries.length, 0x9e3779b1)) >> 2;
    for (let each = known.get(key); each; each = known.get(++key)) if (each.holds(entries)) return each;
    if ((this.knownWords += entries.length + OVERHEAD_WORDS) > MOST_WORDS) {
      known.clear();
      this.knownWords = 0;
    }
    const window = new Window(entries.slice(), digest);
    known.set(key, window);
    return window;
  }
}
