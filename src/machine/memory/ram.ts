import { ACCESS_LOG, MEMORY_BYTES, PAGE_SHIFT, RAM, RAM_PAGES, RAM_SIZE } from "../layout.ts";

/** Reasons why accesses to a physical page must take the slow path. */
export const PageFlag = {
  /** Translated code came from it, so writes are checked. */
  code: 1,
  /** The host wants to hear of every access. */
  guarded: 2,
} as const;

/** The firmware writes only here. */
const LOW_PAGES = 256;

/** Those that machines have finished with. Two thirds of a boot goes on the host's first touch of each page. */
const spares: WebAssembly.Memory[] = [];

/** The WebAssembly memory, and views of the guest's physical memory within it. */
export class Ram {
  readonly memory = spares.pop() ?? new WebAssembly.Memory({ initial: MEMORY_BYTES >> 16 });
  /** The shared words below RAM, as `layout.ts` indexes them. */
  readonly shared = new Int32Array(this.memory.buffer, 0, RAM >> 2);
  readonly bytes = new Uint8Array(this.memory.buffer, RAM);
  readonly words = new Int32Array(this.memory.buffer, RAM);
  readonly pageFlags = new Uint8Array(RAM_PAGES);
  /** By page: whether it has ever been written. To look at any other would make some hosts commit it. */
  readonly written = new Uint8Array(RAM_PAGES).fill(1, 0, LOW_PAGES);
  private readonly view = new DataView(this.memory.buffer, RAM);

  /** Leaves the memory to the next machine. The fast TLB must be empty, and the log may hold anything. */
  recycle(): void {
    this.shared.fill(0, 0, ACCESS_LOG >> 2);
    this.bytes.fill(0, RAM_SIZE);
    for (let page = 0; page < RAM_PAGES; page++)
      if (this.written[page]) this.bytes.fill(0, page << PAGE_SHIFT, (page + 1) << PAGE_SHIFT);
    spares.push(this.memory);
  }

  /** Zero-extended below four bytes, signed at four. */
  read(address: number, size: number): number {
    if (size === 4) return this.view.getInt32(address, true);
    return size === 2 ? this.view.getUint16(address, true) : this.bytes[address];
  }

  write(address: number, size: number, value: number): void {
    if (size === 4) this.view.setInt32(address, value, true);
    else if (size === 2) this.view.setUint16(address, value, true);
    else this.bytes[address] = value;
  }
}

export const isRam = (address: number): boolean => address >= 0 && address < RAM_SIZE;
