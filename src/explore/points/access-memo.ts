import type { Accesses } from "./window.ts";

/** With more than this remembered, all is forgotten. */
const MOST_WORDS = 1 << 21;
/** What an entry costs beside its accesses. */
const OVERHEAD_WORDS = 128;

const bytesOf = ({ entries, from, to }: Accesses): Uint8Array =>
  new Uint8Array(entries.buffer, entries.byteOffset + 4 * from, 4 * (to - from));

/** Remembers what has been made of some accesses. A search meets the same few stretches again and again. */
export class AccessMemo<T> {
  private readonly known = new Map<number, { bytes: Uint8Array; context: number; value: T }>();
  private words = 0;

  /** `make` is given a copy to keep. `context` stands for whatever else its answer depends on. */
  of(accesses: Accesses, context: number, make: (copy: Accesses) => T): T {
    const { entries, from, to, digest } = accesses;
    const key = (digest + Math.imul(to - from + context, 0x9e3779b1)) >> 1;
    const known = this.known.get(key);
    if (known?.context === context && Buffer.compare(known.bytes, bytesOf(accesses)) === 0)
      return known.value;
    if (this.words > MOST_WORDS) {
      this.known.clear();
      this.words = 0;
    }
    const copy = { entries: entries.slice(from, to), from: 0, to: to - from, digest };
    const value = make(copy);
    this.known.set(key, { bytes: bytesOf(copy), context, value });
    this.words += to - from + OVERHEAD_WORDS;
    return value;
  }
}
