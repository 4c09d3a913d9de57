import { Malformed, type Reader } from "../reader.ts";

/** The DW_FORM_ codes that need more than reading: each says how a value is stored and what it refers to. */
export const FORM = {
  address: 0x01,
  block2: 0x03,
  block4: 0x04,
  string: 0x08,
  block: 0x09,
  block1: 0x0a,
  stringOffset: 0x0e,
  globalReference: 0x10,
  reference1: 0x11,
  referenceLeb: 0x15,
  expression: 0x18,
  stringIndex: 0x1a,
  addressIndex: 0x1b,
  lineStringOffset: 0x1f,
  implicit: 0x21,
  locationsIndex: 0x22,
  rangesIndex: 0x23,
  stringIndex1: 0x25,
  stringIndex4: 0x28,
  addressIndex1: 0x29,
  addressIndex4: 0x2c,
};

export function isBlock(form: number): boolean {
  return [FORM.expression, FORM.block1, FORM.block2, FORM.block4, FORM.block].includes(form);
}

export function readBlock(reader: Reader, form: number): Buffer {
  return reader.block(blockLength(reader, form));
}

function blockLength(reader: Reader, form: number): number {
  if (form === FORM.block1) return reader.u8();
  if (form === FORM.block2) return reader.u16();
  return form === FORM.block4 ? reader.u32() : reader.uleb();
}

/** Reads one value as a number. Strings and blocks give their offset, to be decoded only if asked for. */
// prettier-ignore
export function readForm(reader: Reader, form: number): number {
  switch (form) {
    case 0x0b: case 0x0c: case 0x11: case 0x25: case 0x29:
      return reader.u8();
    case 0x01: case 0x06: case 0x0e: case 0x10: case 0x13: case 0x17: case 0x1f: case 0x28: case 0x2c:
      return reader.u32();
    case 0x05: case 0x12: case 0x26: case 0x2a:
      return reader.u16();
    case 0x27: case 0x2b:
      return reader.u16() + (reader.u8() << 16);
    case 0x07: case 0x14: case 0x20:
      return reader.u64();
    case 0x0f: case 0x15: case 0x1a: case 0x1b: case 0x22: case 0x23:
      return reader.uleb();
    case 0x0d:
      return reader.sleb();
    case 0x08:
      return reader.skipString();
    case 0x19: // a flag that is set by being there
      return 1;
    case 0x1e:
      return reader.skip(16);
    case 0x03: case 0x04: case 0x09: case 0x0a: case 0x18: {
      const start = reader.at;
      reader.skip(blockLength(reader, form));
      return start;
    }
    default:
      throw new Malformed(`unknown form ${form}`);
  }
}
