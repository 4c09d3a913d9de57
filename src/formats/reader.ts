/** The bytes are not what their format promises. It never leaves src/guest. */
export class Malformed extends Error {}

/** What `read` gives, or undefined if it meets damage. */
export function unlessMalformed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Malformed) return undefined;
    throw error;
  }
}

/** Longer names are cut, so that many references to one long string cost little. */
const MAX_STRING = 512;

export function stringAt(bytes: Buffer, offset: number): string {
  if (!(offset >= 0 && offset < bytes.length)) throw new Malformed("a name lies outside its table");
  const limit = Math.min(bytes.length, offset + MAX_STRING);
  let end = offset;
  while (end < limit && bytes[end] !== 0) end++;
  return bytes.toString("utf8", offset, end);
}

/** A cursor over little-endian data that throws `Malformed` rather than pass its end. */
export class Reader {
  readonly bytes: Buffer;
  at: number;
  readonly end: number;

  constructor(bytes: Buffer, at = 0, end = bytes.length) {
    if (!(at >= 0 && at <= end && end <= bytes.length)) throw new Malformed("it is cut short");
    this.bytes = bytes;
    this.at = at;
    this.end = end;
  }

  get done(): boolean {
    return this.at >= this.end;
  }

  /** Passes `length` bytes, and gives the offset of the first. */
  skip(length: number): number {
    const start = this.at;
    if (!(length >= 0 && start + length <= this.end)) throw new Malformed("it is cut short");
    this.at = start + length;
    return start;
  }

  u8(): number {
    if (this.at >= this.end) throw new Malformed("it is cut short");
    return this.bytes[this.at++];
  }

  s8(): number {
    return (this.u8() << 24) >> 24;
  }

  u16(): number {
    const at = this.skip(2);
    return this.bytes[at] | (this.bytes[at + 1] << 8);
  }

  s16(): number {
    return (this.u16() << 16) >> 16;
  }

  u32(): number {
    const { bytes } = this;
    const at = this.skip(4);
    return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
  }

  u64(): number {
    return this.u32() + this.u32() * 2 ** 32;
  }

  uleb(): number {
    const first = this.u8();
    return first < 0x80 ? first : this.leb(first, false);
  }

  sleb(): number {
    return this.leb(this.u8(), true);
  }

  private leb(first: number, signed: boolean): number {
    let value = 0;
    for (let byte = first, scale = 1; scale < 2 ** 70; byte = this.u8(), scale *= 128) {
      if (byte < 0x80) return value + (signed && byte & 0x40 ? byte - 0x80 : byte) * scale;
      value += (byte & 0x7f) * scale;
    }
    throw new Malformed("a number has no end");
  }

  /** Passes a C string, and gives its offset. */
  skipString(): number {
    const start = this.at;
    const limit = Math.min(this.end, start + 8 * MAX_STRING);
    while (this.at < limit) if (this.bytes[this.at++] === 0) return start;
    throw new Malformed("a string has no end");
  }

  string(): string {
    return stringAt(this.bytes, this.skipString());
  }

  /** Passes `length` bytes, and gives a reader of just those. */
  take(length: number): Reader {
    return new Reader(this.bytes, this.skip(length), this.at);
  }

  block(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }
}

/** The index of the last item whose key is at most `value`, or -1. The items are sorted by that key. */
export function lastAtMost<T>(items: readonly T[], value: number, key: (item: T) => number): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (key(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
