import { ACCESS_LOG, MEMORY_BYTES, PAGE_SHIFT, PAGE_SIZE, RAM, RAM_PAGES, RAM_SIZE } from "../layout.ts";

/** Reasons why accesses to a physical page must take the slow path. */
export const PageFlag = {
  /** Translated code came from it, so writes are checked. */
  code: 1,
  /** The host wants to hear of every access. */
  guarded: 2,
  /** Its content is not in the memory yet. */
  folded: 4,
} as const;

const { folded: FOLDED } = PageFlag;
const SHIFT = PAGE_SHIFT;
const OFFSET = PAGE_SIZE - 1;

/** The firmware writes only here. */
const LOW_PAGES = 256;

/** Those that machines have finished with. */
const spares: WebAssembly.Memory[] = [];

/**
 * The WebAssembly memory, and views of the guest's physical memory within it.
 *
 * A kernel boots by filling every page and linking it into a list, and then uses a few hundred. The host's first touch
 * of a page costs more than all the rest, so such a page stays `folded` into two words until it is used.
 */
export class Ram {
  readonly memory = spares.pop() ?? new WebAssembly.Memory({ initial: MEMORY_BYTES >> 16 });
  /** The shared words below RAM, as `layout.ts` indexes them. */
  readonly shared = new Int32Array(this.memory.buffer, 0, RAM >> 2);
  /** Right only for pages that the guest has reached, or that have been given to `use`. */
  readonly bytes = new Uint8Array(this.memory.buffer, RAM);
  readonly words = new Int32Array(this.memory.buffer, RAM);
  readonly pageFlags = new Uint8Array(RAM_PAGES);
  private readonly used = new Uint8Array(RAM_PAGES).fill(1, 0, LOW_PAGES);
  /** Of each folded page: its first word, and what all the others hold. */
  private readonly firstWords = new Int32Array(RAM_PAGES);
  private readonly fillings = new Int32Array(RAM_PAGES);
  private readonly view = new DataView(this.memory.buffer, RAM);

  /** Leaves the memory to the next machine. The TLBs must be empty, and the log may hold anything. */
  recycle(): void {
    this.shared.fill(0, 0, ACCESS_LOG >> 2);
    this.bytes.fill(0, RAM_SIZE);
    for (let page = 0; page < RAM_PAGES; page++)
      if (this.used[page]) this.bytes.fill(0, page << SHIFT, (page + 1) << SHIFT);
    spares.push(this.memory);
  }

  /** Makes `bytes` and `words` right for a page, from now on. */
  use(page: number): void {
    this.used[page] = 1;
    if (!(this.pageFlags[page] & FOLDED)) return;
    const first = page << (SHIFT - 2);
    this.words.fill(this.fillings[page], first, first + (PAGE_SIZE >> 2));
    this.words[first] = this.firstWords[page];
    this.pageFlags[page] &= ~FOLDED;
  }

  /** Fills a page with a word, if it can do so without touching it. Nothing is told of the write. */
  fillFolded(page: number, filling: number): boolean {
    if (this.used[page] || this.pageFlags[page] & ~FOLDED) return false;
    this.pageFlags[page] = FOLDED;
    this.firstWords[page] = this.fillings[page] = filling;
    return true;
  }

  /** Likewise, writes the first word of a page. */
  linkFolded(page: number, value: number): boolean {
    if (this.pageFlags[page] !== FOLDED && !this.fillFolded(page, 0)) return false;
    this.firstWords[page] = value;
    return true;
  }

  /** A live view, which is empty unless all of it is in RAM. */
  bytesAt(address: number, size: number): Uint8Array {
    if (size <= 0 || !isRam(address) || address + size > RAM_SIZE) return new Uint8Array();
    for (let page = address >> SHIFT; page << SHIFT < address + size; page++) this.use(page);
    return this.bytes.subarray(address, address + size);
  }

  /** Likewise, from the word that holds `address`. */
  wordsAt(address: number, size: number): Int32Array {
    const { length } = this.bytesAt(address & ~3, size & ~3);
    return this.words.subarray(address >> 2, (address >> 2) + (length >> 2));
  }

  /** The aligned word that holds `address`. */
  word(address: number): number {
    const page = address >> SHIFT;
    if (!(this.pageFlags[page] & FOLDED)) return this.words[address >> 2];
    return (address & OFFSET) < 4 ? this.firstWords[page] : this.fillings[page];
  }

  /** Zero-extended below four bytes, signed at four. */
  read(address: number, size: number): number {
    if (size === 4 && (address & 3) === 0) return this.word(address);
    this.unfold(address, size);
    if (size === 4) return this.view.getInt32(address, true);
    return size === 2 ? this.view.getUint16(address, true) : this.bytes[address];
  }

  /** To a page that is in use. */
  write(address: number, size: number, value: number): void {
    if (size === 4) this.view.setInt32(address, value, true);
    else if (size === 2) this.view.setUint16(address, value, true);
    else this.bytes[address] = value;
  }

  private unfold(address: number, size: number): void {
    if ((this.pageFlags[address >> SHIFT] | this.pageFlags[(address + size - 1) >> SHIFT]) & FOLDED)
      this.bytesAt(address, Math.min(size, RAM_SIZE - address));
  }
}

export const isRam = (address: number): boolean => address >= 0 && address < RAM_SIZE;
