import { Hash, highTerm, lowTerm } from "../hash.ts";

export const PAGE_WORDS = 1024;
const MOST_REMEMBERED = 1 << 16;

/** Sums the hash terms of a whole page. Most pages are one value with a few exceptions, so only those cost. */
export class PageHasher {
  /** The sum for a page filled with one value. */
  private readonly filled = new Map<number, Hash>();

  addTo(hash: Hash, words: Int32Array, first: number, sign: 1 | -1): void {
    const usual = words[first + PAGE_WORDS / 2];
    let { low, high } = this.whenFilled(first, usual);
    for (let w = first, end = first + PAGE_WORDS; w < end; w += 4) {
      if (
        ((words[w] ^ usual) | (words[w + 1] ^ usual) | (words[w + 2] ^ usual) | (words[w + 3] ^ usual)) ===
        0
      )
        continue;
      for (let each = w; each < w + 4; each++) {
        low = (low + lowTerm(each, words[each]) - lowTerm(each, usual)) | 0;
        high = (high + highTerm(each, words[each]) - highTerm(each, usual)) | 0;
      }
    }
    hash.set((hash.low + sign * low) | 0, (hash.high + sign * high) | 0);
  }

  private whenFilled(first: number, value: number): Hash {
    const key = (first / PAGE_WORDS) * 2 ** 32 + (value >>> 0);
    let sum = this.filled.get(key);
    if (sum) return sum;
    if (this.filled.size === MOST_REMEMBERED) this.filled.clear();
    this.filled.set(key, (sum = new Hash()));
    for (let w = first; w < first + PAGE_WORDS; w++) sum.add(w, value);
    return sum;
  }
}
