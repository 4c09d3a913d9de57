// Follows the System V ABI's chapters "Object Files" and "Program Loading and Dynamic Linking", for ELF32.
import { inflateSync } from "node:zlib";
import { UserError } from "../errors.ts";
import { Malformed, Reader, stringAt, unlessMalformed } from "./reader.ts";

/** A part of the file that is loaded. Memory past its bytes, up to `memorySize`, is zero. */
export interface Segment {
  vaddr: number;
  paddr: number;
  bytes: Uint8Array;
  memorySize: number;
  executable: boolean;
}

export interface Section {
  name: string;
  type: number;
  flags: number;
  address: number;
  offset: number;
  size: number;
  link: number;
}

export const SECTION_TYPE = { symbols: 2, noBits: 8 };
export const SECTION_FLAG = { loaded: 2, executable: 4, compressed: 0x800 };

const ELF_MAGIC = 0x464c457f;
const MACHINE = { i386: 3, riscV: 243 };
const LOADABLE = 1;
const ZLIB = 1;
const MAX_SEGMENTS = 64;
const MAX_UNPACKED_SECTION = 16 << 20;
const NOTHING = Buffer.alloc(0);

export function isElf(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true) === ELF_MAGIC;
}

/** A 32-bit x86 ELF file. It must be fit to load; sections, which loading does not need, may be damaged. */
export class Elf {
  readonly entry: number;
  readonly segments: Segment[];
  readonly sections: Section[];
  private readonly bytes: Buffer;

  constructor(file: Uint8Array) {
    if (!isElf(file)) throw new UserError("not an ELF file");
    this.bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
    try {
      this.checkMachine();
      this.entry = new Reader(this.bytes, 24).u32();
      this.segments = this.readSegments();
    } catch (error) {
      throw error instanceof Malformed ? new UserError(`damaged ELF file: ${error.message}`) : error;
    }
    this.sections = unlessMalformed(() => this.readSections()) ?? [];
  }

  section(name: string): Section | undefined {
    return this.sections.find((section) => section.name === name);
  }

  /** The unpacked bytes of a section: none if it is absent or damaged. */
  contents(section: Section | undefined): Buffer {
    if (!section || section.type === SECTION_TYPE.noBits) return NOTHING;
    const read = (): Buffer => {
      const reader = new Reader(this.bytes, section.offset, section.offset + section.size);
      const flagged = section.flags & SECTION_FLAG.compressed;
      if (!flagged && !section.name.startsWith(".zdebug_")) return reader.block(section.size);
      // Both the standard header and the older GNU one take 12 bytes.
      if (reader.take(12).u32() !== ZLIB && flagged) return NOTHING;
      return inflate(reader.block(section.size - 12));
    };
    return unlessMalformed(read) ?? NOTHING;
  }

  /** The bytes of `.debug_NAME`. */
  debugSection(name: string): Buffer {
    return this.contents(this.section(`.debug_${name}`) ?? this.section(`.zdebug_${name}`));
  }

  private checkMachine(): void {
    const machine = new Reader(this.bytes, 18).u16();
    if (machine === MACHINE.riscV) throw new UserError("this ELF file is for RISC-V; only x86 is supported");
    const is32BitLittleEndian = this.bytes[4] === 1 && this.bytes[5] === 1;
    if (machine !== MACHINE.i386 || !is32BitLittleEndian) {
      throw new UserError("this ELF file is not for 32-bit x86, the only machine supported");
    }
  }

  /** A reader for each entry of a table, given where the file header keeps its offset and its shape. */
  private table(offsetField: number, shapeField: number): Reader[] {
    const shape = new Reader(this.bytes, shapeField);
    const entrySize = shape.u16();
    const length = shape.u16();
    if (length === 0) return [];
    const table = new Reader(this.bytes, new Reader(this.bytes, offsetField).u32());
    return Array.from({ length }, () => table.take(entrySize));
  }

  private readSegments(): Segment[] {
    const headers = this.table(28, 42).filter((header) => header.u32() === LOADABLE);
    if (headers.length > MAX_SEGMENTS) throw new Malformed(`it has more than ${MAX_SEGMENTS} segments`);
    return headers.map((header) => {
      const [offset, vaddr, paddr, fileSize, memorySize, flags] = words(header, 6);
      if (fileSize > memorySize || vaddr + memorySize > 2 ** 32) {
        throw new Malformed("a segment does not fit in memory");
      }
      const bytes = fileSize === 0 ? NOTHING : new Reader(this.bytes, offset).block(fileSize);
      return { vaddr, paddr, bytes, memorySize, executable: (flags & 1) !== 0 };
    });
  }

  private readSections(): Section[] {
    const headers = this.table(32, 46).map((header) => words(header, 7));
    const sections = headers.map(([, type, flags, address, offset, size, link]) => {
      return { name: "", type, flags, address, offset, size, link };
    });
    const names = this.contents(sections[new Reader(this.bytes, 50).u16()]);
    sections.forEach((section, i) => {
      if (headers[i][0] < names.length) section.name = stringAt(names, headers[i][0]);
    });
    return sections;
  }
}

function words(reader: Reader, length: number): number[] {
  return Array.from({ length }, () => reader.u32());
}

function inflate(packed: Buffer): Buffer {
  try {
    return inflateSync(packed, { maxOutputLength: MAX_UNPACKED_SECTION });
  } catch {
    return NOTHING;
  }
}
