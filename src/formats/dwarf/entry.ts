import { Malformed, Reader } from "../reader.ts";
import { AT } from "./constants.ts";
import { FORM, isBlock, readBlock } from "./forms.ts";

const MAX_DEPTH = 64;
const MAX_ORIGINS = 4;

/** The shape that a number of entries share. */
export interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  attributes: number[];
  forms: number[];
  /** Values that are kept here and not in each entry. */
  implicit: number[];
}

/** What the units of one file share. */
export interface DebugSections {
  section(name: string): Buffer;
  unitAt(offset: number): Unit | undefined;
  /** The first top-level entry with this name that `accept` takes. */
  findNamed(name: string, accept: (entry: Entry) => boolean): Entry | undefined;
  /**
   * Accounts for something that is read once and then kept. Tables may overlap and refer to each
   * other, so a small hostile file could otherwise cost any amount of time and memory.
   */
  spend(cost: number): void;
}

/** What one source file was compiled to. */
export interface Unit {
  readonly file: DebugSections;
  readonly version: number;
  readonly start: number;
  readonly end: number;
  readonly root: Entry;
  /** Undefined at the mark that ends a list of children. */
  entryAt(offset: number): Entry | undefined;
  /** Decodes a string that `readForm` passed over in `section`. */
  string(form: number, value: number, section: "info" | "line"): string | undefined;
  indexedAddress(index: number): number;
  /** A word from this unit's part of a table; the root's attribute `base` says where that part starts. */
  indexed(section: string, base: number, index: number): number;
}

/** A debugging information entry: a tag, attributes and children (DWARF 5, section 2.1). */
export class Entry {
  readonly unit: Unit;
  readonly tag: number;
  private readonly shape: Abbreviation;
  private readonly values: number[];
  /** Where the attributes end, and the children start. */
  private readonly attributesEnd: number;
  private family: { children: Entry[]; end: number } | undefined;

  constructor(unit: Unit, shape: Abbreviation, values: number[], attributesEnd: number) {
    this.unit = unit;
    this.tag = shape.tag;
    this.shape = shape;
    this.values = values;
    this.attributesEnd = attributesEnd;
  }

  get children(): Entry[] {
    return this.readFamily(0).children;
  }

  private readFamily(depth: number): { children: Entry[]; end: number } {
    if (this.family) return this.family;
    if (depth > MAX_DEPTH) throw new Malformed("entries nest too deeply");
    const children: Entry[] = [];
    let at = this.attributesEnd;
    while (this.shape.hasChildren && at < this.unit.end) {
      const child = this.unit.entryAt(at);
      if (!child) return (this.family = { children, end: at + 1 });
      children.push(child);
      at = child.end(depth + 1);
    }
    return (this.family = { children, end: at });
  }

  /** Where the next sibling starts. Most entries say, which saves reading their children. */
  private end(depth: number): number {
    if (!this.shape.hasChildren) return this.attributesEnd;
    const sibling = this.target(AT.sibling);
    return sibling !== undefined && sibling >= this.attributesEnd ? sibling : this.readFamily(depth).end;
  }

  has(attribute: number): boolean {
    return this.shape.attributes.includes(attribute);
  }

  /** 0 if the entry lacks the attribute. */
  form(attribute: number): number {
    const index = this.shape.attributes.indexOf(attribute);
    return index < 0 ? 0 : this.shape.forms[index];
  }

  number(attribute: number): number | undefined {
    const index = this.shape.attributes.indexOf(attribute);
    return index < 0 ? undefined : this.values[index];
  }

  /** Undefined where the value is not known until the program runs. */
  constant(attribute: number): number | undefined {
    const computed = isBlock(this.form(attribute)) || this.target(attribute) !== undefined;
    return computed ? undefined : this.number(attribute);
  }

  /** Undefined where the value is not an address. */
  address(attribute: number): number | undefined {
    const form = this.form(attribute);
    if (form === FORM.address) return this.number(attribute);
    const indexed = form === FORM.addressIndex || (form >= FORM.addressIndex1 && form <= FORM.addressIndex4);
    return indexed ? this.unit.indexedAddress(this.number(attribute)!) : undefined;
  }

  string(attribute: number): string | undefined {
    const value = this.number(attribute);
    return value === undefined ? undefined : this.unit.string(this.form(attribute), value, "info");
  }

  block(attribute: number): Buffer | undefined {
    const form = this.form(attribute);
    if (!isBlock(form)) return undefined;
    return readBlock(new Reader(this.unit.file.section("info"), this.number(attribute)), form);
  }

  reference(attribute: number): Entry | undefined {
    const offset = this.target(attribute);
    return offset === undefined ? undefined : this.unit.file.unitAt(offset)?.entryAt(offset);
  }

  private target(attribute: number): number | undefined {
    const form = this.form(attribute);
    if (form === FORM.globalReference) return this.number(attribute);
    const local = form >= FORM.reference1 && form <= FORM.referenceLeb;
    return local ? this.unit.start + this.number(attribute)! : undefined;
  }

  /** The entry that has the attribute: this one, or what it is an inlined copy or the definition of. */
  holderOf(attribute: number, hops = 0): Entry | undefined {
    if (this.has(attribute)) return this;
    if (hops === MAX_ORIGINS) return undefined;
    return (this.reference(AT.origin) ?? this.reference(AT.specification))?.holderOf(attribute, hops + 1);
  }

  get name(): string | undefined {
    return this.holderOf(AT.name)?.string(AT.name);
  }

  get type(): Entry | undefined {
    return this.holderOf(AT.type)?.reference(AT.type);
  }
}
