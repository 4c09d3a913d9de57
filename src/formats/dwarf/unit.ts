import { Malformed, Reader, stringAt } from "../reader.ts";
import { AT } from "./constants.ts";
import { type Abbreviation, type DebugSections, Entry, type Unit } from "./entry.ts";
import { FORM, readForm } from "./forms.ts";

const MAX_ATTRIBUTES = 64;

/** DWARF 5, section 7.5. Nothing past its header is read until it is asked for. */
export class LazyUnit implements Unit {
  readonly file: DebugSections;
  readonly version: number;
  readonly start: number;
  readonly end: number;
  private readonly reader: Reader;
  private readonly rootOffset: number;
  private readonly unreadAbbreviations: Reader;
  private readonly abbreviations = new Map<number, Abbreviation>();
  private readonly entries = new Map<number, Entry>();

  /** `reader` holds what follows the unit's length. */
  constructor(file: DebugSections, reader: Reader) {
    this.file = file;
    this.reader = reader;
    this.start = reader.at - 4;
    this.end = reader.end;
    this.version = reader.u16();
    const addressSizeFirst = this.version === 5 ? reader.u16() >> 8 : undefined;
    this.unreadAbbreviations = new Reader(file.section("abbrev"), reader.u32());
    const addressSize = addressSizeFirst ?? reader.u8();
    if (this.version < 2 || this.version > 5 || addressSize !== 4)
      throw new Malformed("unknown kind of unit");
    this.rootOffset = reader.at;
  }

  get root(): Entry {
    const root = this.entryAt(this.rootOffset);
    if (!root) throw new Malformed("empty unit");
    return root;
  }

  entryAt(offset: number): Entry | undefined {
    const known = this.entries.get(offset);
    if (known) return known;
    const { reader } = this;
    reader.at = offset;
    const code = reader.uleb();
    if (code === 0) return undefined;
    const shape = this.abbreviation(code);
    const { forms } = shape;
    this.file.spend(8 + forms.length);
    const values = new Array<number>(forms.length);
    for (let i = 0; i < forms.length; i++) {
      values[i] = forms[i] === FORM.implicit ? shape.implicit[i] : readForm(reader, forms[i]);
    }
    const entry = new Entry(this, shape, values, reader.at);
    this.entries.set(offset, entry);
    return entry;
  }

  private abbreviation(code: number): Abbreviation {
    const reader = this.unreadAbbreviations;
    let found = this.abbreviations.get(code);
    while (!found) {
      const next = reader.uleb();
      if (next === 0) {
        reader.at = reader.end;
        throw new Malformed("unknown abbreviation");
      }
      const shape = readAbbreviation(reader);
      this.file.spend(16 + shape.forms.length);
      this.abbreviations.set(next, shape);
      if (next === code) found = shape;
    }
    return found;
  }

  string(form: number, value: number, section: "info" | "line"): string | undefined {
    const { file } = this;
    if (form === FORM.string) return stringAt(file.section(section), value);
    if (form === FORM.stringOffset) return stringAt(file.section("str"), value);
    if (form === FORM.lineStringOffset) return stringAt(file.section("line_str"), value);
    const indexed = form === FORM.stringIndex || (form >= FORM.stringIndex1 && form <= FORM.stringIndex4);
    return indexed
      ? stringAt(file.section("str"), this.indexed("str_offsets", AT.stringsBase, value))
      : undefined;
  }

  indexedAddress(index: number): number {
    return this.indexed("addr", AT.addressesBase, index);
  }

  indexed(section: string, base: number, index: number): number {
    return new Reader(this.file.section(section), (this.root.number(base) ?? 0) + 4 * index).u32();
  }
}

function readAbbreviation(reader: Reader): Abbreviation {
  const tag = reader.uleb();
  const shape: Abbreviation = {
    tag,
    hasChildren: reader.u8() !== 0,
    attributes: [],
    forms: [],
    implicit: [],
  };
  while (shape.forms.length < MAX_ATTRIBUTES) {
    const attribute = reader.uleb();
    const form = reader.uleb();
    if (attribute === 0) return shape;
    shape.attributes.push(attribute);
    shape.forms.push(form);
    shape.implicit.push(form === FORM.implicit ? reader.sleb() : 0);
  }
  throw new Malformed("too many attributes");
}
