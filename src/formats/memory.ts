/** The guest's memory by virtual address, as one CPU or one process sees it. */
export interface GuestMemory {
  /** An unsigned little-endian value, or undefined where nothing is mapped. */
  read(address: number, size: 1 | 2 | 4): number | undefined;
}

/** What the debug information may ask about a function that has been stopped. */
export interface FrameState {
  pc: number;
  /** By its DWARF number. */
  register(number: number): number | undefined;
  /** The stack pointer before the call that made this frame. */
  callFrame(): number | undefined;
  /** For a variable that each CPU has for itself, by the name that the linker knows it by. */
  perCpuAddress(linkName: string): number | undefined;
}

export const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;

/** A C string, a character for each byte. It ends early at `limit` bytes or at an unmapped page. */
export function readString(memory: GuestMemory, address: number, limit = 256): string {
  let text = "";
  while (text.length < limit) {
    const byte = memory.read((address + text.length) >>> 0, 1);
    if (!byte) break;
    text += String.fromCharCode(byte);
  }
  return text;
}

/** Undefined unless every byte is mapped. */
export function readBytes(memory: GuestMemory, address: number, length: number): Uint8Array | undefined {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) {
    const byte = memory.read((address + i) >>> 0, 1);
    if (byte === undefined) return undefined;
    bytes[i] = byte;
  }
  return bytes;
}
