import type { Elf } from "../elf.ts";
import { lastAtMost, Malformed, Reader, unlessMalformed } from "../reader.ts";
import type { DebugSections, Entry, Unit } from "./entry.ts";
import { LazyUnit } from "./unit.ts";

/** Roughly in words of memory kept. Reading all there is of stock xv6 takes under a tenth of it. */
const BUDGET = 5_000_000;
const MAX_UNITS = 2048;
const MAX_SPELLINGS = 16;

/** The debug sections of one ELF file, and its units. */
export class DwarfFile implements DebugSections {
  readonly units: Unit[] = [];
  private readonly elf: Elf;
  private readonly sections = new Map<string, Buffer>();
  private budget = BUDGET;

  constructor(elf: Elf) {
    this.elf = elf;
    const reader = new Reader(this.section("info"));
    for (let count = 0; count < MAX_UNITS && !reader.done; count++) {
      const body = unlessMalformed(() => reader.take(reader.u32()));
      if (!body) break;
      const unit = unlessMalformed(() => new LazyUnit(this, body));
      if (unit) this.units.push(unit);
    }
  }

  section(name: string): Buffer {
    let bytes = this.sections.get(name);
    if (!bytes) this.sections.set(name, (bytes = this.elf.debugSection(name)));
    return bytes;
  }

  spend(cost: number): void {
    if ((this.budget -= cost) < 0) throw new Malformed("too much debug information");
  }

  unitAt(offset: number): Unit | undefined {
    return this.units[lastAtMost(this.units, offset, (unit) => unit.start)];
  }

  findNamed(name: string, accept: (entry: Entry) => boolean): Entry | undefined {
    return firstOf(this.unitsNaming(name), (unit) => {
      return unit.root.children.find((entry) => accept(entry) && entry.name === name);
    });
  }

  /** The units whose bytes include one of the patterns. This search stands in for an index, at no cost up front. */
  *unitsContaining(patterns: Buffer[]): Iterable<Unit> {
    const info = this.section("info");
    for (const unit of this.units) {
      const bytes = info.subarray(unit.start, unit.end);
      if (patterns.some((pattern) => bytes.includes(pattern))) yield unit;
    }
  }

  /** A unit spells a name out, or gives its offset in the string table. */
  private unitsNaming(name: string): Iterable<Unit> {
    if (this.section("str_offsets").length > 0) return this.units;
    const text = Buffer.from(`${name}\0`);
    const strings = this.section("str");
    const spellings: Buffer[] = [text];
    for (let at = strings.indexOf(text); at >= 0; at = strings.indexOf(text, at + 1)) {
      if (spellings.push(littleEndian(at)) > MAX_SPELLINGS) return this.units;
    }
    return this.unitsContaining(spellings);
  }
}

export function littleEndian(word: number): Buffer {
  return Buffer.from([word, word >> 8, word >> 16, word >> 24]);
}

/** The first answer that a unit has. Damage in one unit does not hide the others. */
export function firstOf<T>(units: Iterable<Unit>, ask: (unit: Unit) => T | undefined): T | undefined {
  for (const unit of units) {
    const answer = unlessMalformed(() => ask(unit));
    if (answer !== undefined) return answer;
  }
  return undefined;
}

/** Remembers what `read` gives for each key, and that it failed, so that nothing is paid for twice. */
export function once<K extends object, V>(read: (key: K) => V): (key: K) => V | undefined {
  const known = new WeakMap<K, V | undefined>();
  return (key) => {
    if (!known.has(key))
      known.set(
        key,
        unlessMalformed(() => read(key)),
      );
    return known.get(key);
  };
}
