import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import type { AccessIndex, AccessIndexes } from "../../machine/memory/access-index.ts";

// V8 folds a module's own constants into hot loops, and not those that it imports.
const { walk: WALK } = Access;
const STRIDE = ENTRY_WORDS;

const bytesOf = (words: Int32Array): Uint8Array =>
  new Uint8Array(words.buffer, words.byteOffset, words.byteLength);

/** A sum, so that it can be kept up as accesses are appended. Page walks depend on the TLB and are left out. */
export function digestOf(entries: Int32Array, from: number, to: number): number {
  let digest = 0;
  for (let at = from; at < to; at += STRIDE) {
    const mixed = Math.imul(entries[at] ^ Math.imul(entries[at + 1], 0x9e3779b1), 0x85ebca6b);
    if (!(entries[at + 2] & WALK)) digest = (digest + (mixed ^ (mixed >>> 15))) | 0;
  }
  return digest;
}

/** The accesses of one stretch between two points, to be compared with what others do while its thread is stopped. */
export class Window {
  readonly entries: Int32Array;
  readonly digest: number;
  /** What is left of it to watch for an interrupt just before it, by where that is taken. The race learner fills it in. */
  readonly afterInterrupt = new Map<number, Window | undefined>();
  private readonly bytes: Uint8Array;
  private built: AccessIndex | undefined;

  constructor(entries: Int32Array, digest = digestOf(entries, 0, entries.length)) {
    this.entries = entries;
    this.bytes = bytesOf(entries);
    this.digest = digest;
  }

  holds(entries: Int32Array): boolean {
    return Buffer.compare(this.bytes, bytesOf(entries)) === 0;
  }

  indexIn(indexes: AccessIndexes): AccessIndex {
    if (this.built?.entries !== this.entries) this.built = indexes.build(this.entries);
    return this.built;
  }
}
