import { type Elf, SECTION_FLAG, SECTION_TYPE } from "./elf.ts";
import { lastAtMost } from "./reader.ts";

export interface ElfSymbol {
  /** As the source has it: `foo` for gcc's `foo.part.0`, and for a function's static `foo.1`. */
  name: string;
  address: number;
  /** A label in assembly code has no size of its own, and reaches to the next symbol. */
  size: number;
  /** As the symbol table has it. */
  linkName: string;
  isCode: boolean;
}

const ENTRY_SIZE = 16;
const MAX_SYMBOLS = 100_000;
const MAX_NAME = 512;
const KIND = { object: 1, function: 2 };

export class SymbolTable {
  /** Those that lie in a section, by address; of several at one address, the most telling comes last. */
  private readonly placed: ElfSymbol[] = [];
  private readonly byName = new Map<string, ElfSymbol>();

  constructor(elf: Elf) {
    const table = elf.sections.find((section) => section.type === SECTION_TYPE.symbols);
    if (!table) return;
    const bytes = elf.contents(table);
    const entries = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const names = elf.contents(elf.sections[table.link]).toString("latin1");
    const labelLimits = new Map<ElfSymbol, number>();
    const end = Math.min(bytes.length, MAX_SYMBOLS * ENTRY_SIZE);

    for (let at = 0; at + ENTRY_SIZE <= end; at += ENTRY_SIZE) {
      const kind = bytes[at + 12] & 15;
      const sectionIndex = entries.getUint16(at + 14, true);
      if (kind > KIND.function || sectionIndex === 0) continue;
      const nameAt = entries.getUint32(at, true);
      const text = names.slice(nameAt, nameAt + MAX_NAME);
      const linkName = text.slice(0, Math.max(0, text.indexOf("\0")));
      if (!linkName) continue;
      const address = entries.getUint32(at + 4, true);
      const section = elf.sections[sectionIndex];
      const inside = section && address >= section.address && address < section.address + section.size;
      const dot = linkName.indexOf(".");
      const symbol = {
        name: dot > 0 ? linkName.slice(0, dot) : linkName,
        address,
        size: entries.getUint32(at + 8, true),
        linkName,
        isCode: inside ? (section.flags & SECTION_FLAG.executable) !== 0 && kind !== KIND.object : false,
      };
      // Global symbols follow local ones in the table, and so take the name.
      this.byName.set(linkName, symbol);
      if (dot > 0 && !this.byName.has(symbol.name) && !isFragment(symbol))
        this.byName.set(symbol.name, symbol);
      if (!inside) continue;
      this.placed.push(symbol);
      if (symbol.isCode && symbol.size === 0) labelLimits.set(symbol, section.address + section.size);
    }
    this.placed.reverse().sort((a, b) => a.address - b.address || a.size - b.size);
    this.sizeLabels(labelLimits);
  }

  private sizeLabels(limits: Map<ElfSymbol, number>): void {
    let next = Infinity;
    for (let i = this.placed.length - 1; i >= 0; i--) {
      const symbol = this.placed[i];
      const after = this.placed[i + 1];
      if (after && after.address > symbol.address) next = after.address;
      const limit = limits.get(symbol);
      if (limit !== undefined) symbol.size = Math.min(next, limit) - symbol.address;
    }
  }

  named(name: string): ElfSymbol | undefined {
    return this.byName.get(name);
  }

  at(address: number): ElfSymbol | undefined {
    const symbol = this.before(address);
    return symbol && address < symbol.address + symbol.size ? symbol : undefined;
  }

  /** The last symbol that starts at or before `address`, so that padding counts with the function before it. */
  before(address: number): ElfSymbol | undefined {
    return this.placed[lastAtMost(this.placed, address, (each) => each.address)];
  }

  variables(): ElfSymbol[] {
    return this.placed.filter((symbol) => !symbol.isCode && symbol.size > 0);
  }

  functions(): ElfSymbol[] {
    return this.placed.filter((symbol) => symbol.isCode);
  }
}

/** Whether it is a piece that gcc split off a function, so that entering it is not entering the function. */
export function isFragment(symbol: ElfSymbol): boolean {
  return /\.(part|cold)\b/.test(symbol.linkName);
}
