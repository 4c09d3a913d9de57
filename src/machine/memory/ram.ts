import { MEMORY_BYTES, RAM, RAM_PAGES, RAM_SIZE } from "../layout.ts";

/** Reasons why accesses to a physical page must take the slow path. */
export const PageFlag = {
  /** Translated code came from it, so writes are checked. */
  code: 1,
  /** The host wants to hear of every access. */
  guarded: 2,
} as const;

const CHUNK_BYTES = 1 << 16;

/** One that a machine has finished with. */
let spare: WebAssembly.Memory | undefined;

/** Two thirds of a boot goes on the host's first touch of each page, which a used memory has behind it. */
function zeroedMemory(): WebAssembly.Memory {
  if (!spare) return new WebAssembly.Memory({ initial: MEMORY_BYTES >> 16 });
  const [memory, zeros] = [spare, Buffer.alloc(CHUNK_BYTES)];
  spare = undefined;
  for (let at = 0; at < MEMORY_BYTES; at += CHUNK_BYTES) {
    const chunk = Buffer.from(memory.buffer, at, CHUNK_BYTES);
    // Writing to a page that was never used would make the host commit it.
    if (!chunk.equals(zeros)) chunk.fill(0);
  }
  return memory;
}

/** The WebAssembly memory, and views of the guest's physical memory within it. */
export class Ram {
  readonly memory = zeroedMemory();
  /** The shared words below RAM, as `layout.ts` indexes them. */
  readonly shared = new Int32Array(this.memory.buffer, 0, RAM >> 2);
  readonly bytes = new Uint8Array(this.memory.buffer, RAM);
  readonly words = new Int32Array(this.memory.buffer, RAM);
  readonly pageFlags = new Uint8Array(RAM_PAGES);
  private readonly view = new DataView(this.memory.buffer, RAM);

  /** Leaves the memory to the next machine. Nothing may use this one afterwards. */
  recycle(): void {
    spare = this.memory;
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
