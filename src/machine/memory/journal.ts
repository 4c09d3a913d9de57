import { PAGE_WORDS } from "./page-hash.ts";
import { PageFlag, type Ram } from "./ram.ts";

const MOST_WORDS = 1 << 26;
const CODE = PageFlag.code;

/**
 * A stack of what changed words held before, both in fact and for the hash. Each entry ends with its word's
 * index; that of a whole page is inverted.
 */
export class Journal {
  overflowed = false;
  private isOn = false;
  private entries = new Int32Array(1 << 18);
  private length = 0;

  /** Nothing is kept until there is a mark to go back to. */
  mark(): number {
    this.isOn = !this.overflowed;
    return this.length;
  }

  clear(): void {
    this.length = 0;
    this.isOn = this.overflowed = false;
  }

  noteWord(word: number, actual: number, asHashed: number): void {
    if (!this.hasRoom(3)) return;
    const { entries, length } = this;
    entries[length] = actual;
    entries[length + 1] = asHashed;
    entries[length + 2] = word;
    this.length = length + 3;
  }

  notePage(first: number, actual: Int32Array, asHashed: Int32Array): void {
    if (!this.hasRoom(2 * PAGE_WORDS + 1)) return;
    for (const source of [actual, asHashed]) {
      this.entries.set(source.subarray(first, first + PAGE_WORDS), this.length);
      this.length += PAGE_WORDS;
    }
    this.entries[this.length++] = ~first;
  }

  rewind(
    length: number,
    { words, pageFlags }: Ram,
    settled: Int32Array,
    hashed: Int32Array,
    onCodeChange: (address: number, size: number) => void,
  ): void {
    const { entries } = this;
    let end = this.length;
    while (end > length) {
      const word = entries[end - 1];
      if (word >= 0) {
        end -= 3;
        if (pageFlags[word >> 10] & CODE && words[word] !== entries[end]) onCodeChange(word << 2, 4);
        words[word] = settled[word] = entries[end];
        hashed[word] = entries[end + 1];
      } else {
        end -= 2 * PAGE_WORDS + 1;
        if (pageFlags[~word >> 10] & CODE) onCodeChange(~word << 2, 0);
        const actual = entries.subarray(end, end + PAGE_WORDS);
        words.set(actual, ~word);
        settled.set(actual, ~word);
        hashed.set(entries.subarray(end + PAGE_WORDS, end + 2 * PAGE_WORDS), ~word);
      }
    }
    this.length = length;
  }

  private hasRoom(words: number): boolean {
    return this.isOn && (this.length + words <= this.entries.length || this.grow());
  }

  private grow(): boolean {
    if (this.entries.length >= MOST_WORDS) {
      this.overflowed = true;
      return (this.isOn = false);
    }
    const larger = new Int32Array(2 * this.entries.length);
    larger.set(this.entries);
    this.entries = larger;
    return true;
  }
}
