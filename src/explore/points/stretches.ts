import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import { digestOf, type Accesses } from "./window.ts";

const STRIDE = ENTRY_WORDS;
/** Small enough for the allocator to use its memory again, where a larger one would get new pages from the host. */
const CHUNK_WORDS = 1 << 14;
const SETS_USED_BITS = Access.walk | Access.write;
const KEPT_INFO = ~(Access.watched | Access.modify);

/** The accesses between two points. `accesses` is filled in when the second is reached. */
export interface Stretch {
  accesses?: Accesses;
  endsWithInterruptsOn?: boolean;
}

const EMPTY: Stretch = {};

/** The MMU sets accessed and dirty bits atomically, so those writes race with nothing. */
export const setsUsedBits = (info: number): boolean => (info & SETS_USED_BITS) === SETS_USED_BITS;

/** Gathers a run's accesses into stretches. They share large arrays, since allocating one for each costs more than filling it. */
export class Stretches {
  /** Of the stretch so far. */
  digest = 0;
  private entries = new Int32Array(CHUNK_WORDS);
  private from = 0;
  private to = 0;
  private upcoming: { stretch: Stretch; skipped: number; digestBefore: number }[] = [];

  append(log: Int32Array, length: number): void {
    if (this.to + length > this.entries.length) {
      const soFar = this.entries.subarray(this.from, this.to);
      this.entries = new Int32Array(Math.max(CHUNK_WORDS, 2 * (soFar.length + length)));
      this.entries.set(soFar);
      [this.from, this.to] = [0, soFar.length];
    }
    const { entries } = this;
    let { to } = this;
    for (let at = 0; at < length; at += STRIDE) {
      const info = log[at + 2];
      if (setsUsedBits(info)) continue;
      entries[to++] = log[at];
      entries[to++] = log[at + 1];
      entries[to++] = info & KEPT_INFO;
    }
    this.digest = (this.digest + digestOf(entries, this.to, to)) | 0;
    this.to = to;
  }

  /** The rest of the present stretch, which is known only once it ends. */
  lookAhead(): Stretch {
    const stretch: Stretch = { accesses: undefined, endsWithInterruptsOn: false };
    this.upcoming.push({ stretch, skipped: this.to - this.from, digestBefore: this.digest });
    return stretch;
  }

  /** Ends the present stretch, and returns it. */
  end(interruptsOn: boolean): Stretch {
    const { entries, from, to, digest } = this;
    if (this.upcoming.length > 0) {
      for (const { stretch, skipped, digestBefore } of this.upcoming) {
        stretch.accesses = { entries, from: from + skipped, to, digest: (digest - digestBefore) | 0 };
        stretch.endsWithInterruptsOn = interruptsOn;
      }
      this.upcoming = [];
    }
    this.from = to;
    this.digest = 0;
    return from === to ? EMPTY : { accesses: { entries, from, to, digest } };
  }
}
