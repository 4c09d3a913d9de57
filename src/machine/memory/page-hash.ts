import { Hash, highTerm, lowTerm } from "../hash.ts";

export const PAGE_WORDS = 1024;
const MOST_REMEMBERED = 1 << 16;

/** The page that starts at the word `first`. */
export const bytesOf = (words: Int32Array, first: number): Buffer =>
  Buffer.from(words.buffer, words.byteOffset + 4 * first, 4 * PAGE_WORDS);

/** Sums the hash terms of a whole page. Most pages are one value with a few exceptions, so only those cost. */
export class PageHasher {
  /** The sum for a page filled with one value. */
  private readonly filled = new Map<number, Hash>();
  /** The sum for a page as it is at the root. Each run frees the same page tables, in which no two words are alike. */
  private readonly atRoot = new Map<number, Hash>();

  forgetRoot(): void {
    this.atRoot.clear();
  }

  remove(hash: Hash, words: Int32Array, root: Int32Array, first: number): void {
    const isAsAtRoot = bytesOf(words, first).equals(bytesOf(root, first));
    let sum = isAsAtRoot ? this.atRoot.get(first) : undefined;
    if (!sum) this.addTo((sum = new Hash()), words, first);
    if (isAsAtRoot) this.atRoot.set(first, sum);
    hash.set((hash.low - sum.low) | 0, (hash.high - sum.high) | 0);
  }

  addTo(hash: Hash, words: Int32Array, first: number): void {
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
    hash.set((hash.low + low) | 0, (hash.high + high) | 0);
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
