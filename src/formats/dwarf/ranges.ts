// Range lists and location lists: DWARF 5, sections 2.17 and 2.6.2.
import { Malformed, Reader } from "../reader.ts";
import { AT } from "./constants.ts";
import type { Entry, Unit } from "./entry.ts";
import { once } from "./file.ts";
import { FORM } from "./forms.ts";

/** The addresses from `start` up to, but without, `end`. */
export interface Range {
  start: number;
  end: number;
}

/** In a location list, each range has the expression that holds there. */
interface ListItem extends Range {
  expression?: Buffer;
}

export function covers(range: Range, address: number): boolean {
  return address >= range.start && address < range.end;
}

/** Where the code of a unit, a function or a block lies. */
export const rangesOf = once((entry: Entry): Range[] => {
  if (entry.has(AT.ranges)) return readList(entry, AT.ranges);
  const start = entry.address(AT.lowPc);
  if (start === undefined || !entry.has(AT.highPc)) return [];
  return [{ start, end: entry.address(AT.highPc) ?? start + entry.number(AT.highPc)! }];
});

const locationLists = new Map(
  [AT.location, AT.frameBase].map((attribute) => [
    attribute,
    once((entry: Entry) => readList(entry, attribute)),
  ]),
);

/** The expression for a variable's location, or a function's frame base, that holds at `pc`. */
export function expressionAt(entry: Entry, attribute: number, pc: number): Buffer | undefined {
  if (!entry.has(attribute)) return undefined;
  return (
    entry.block(attribute) ??
    locationLists
      .get(attribute)?.(entry)
      ?.find((item) => covers(item, pc))?.expression
  );
}

function readList(entry: Entry, attribute: number): ListItem[] {
  const { unit } = entry;
  const located = attribute !== AT.ranges;
  let offset = entry.number(attribute)!;
  if (unit.version < 5) {
    return readPairs(unit, new Reader(unit.file.section(located ? "loc" : "ranges"), offset), located);
  }
  const [section, base] = located ? ["loclists", AT.locationsBase] : ["rnglists", AT.rangesBase];
  if ([FORM.locationsIndex, FORM.rangesIndex].includes(entry.form(attribute))) {
    offset = (unit.root.number(base) ?? 0) + unit.indexed(section, base, offset);
  }
  return readTagged(unit, new Reader(unit.file.section(section), offset), located);
}

/** A list of DWARF 2 to 4. */
function readPairs(unit: Unit, reader: Reader, located: boolean): ListItem[] {
  const items: ListItem[] = [];
  let base = unit.root.address(AT.lowPc) ?? 0;
  for (;;) {
    unit.file.spend(16);
    const start = reader.u32();
    const end = reader.u32();
    if (start === 0 && end === 0) return items;
    if (start === 0xffffffff) base = end;
    else
      items.push({
        start: base + start,
        end: base + end,
        expression: located ? reader.block(reader.u16()) : undefined,
      });
  }
}

const SHARED_KINDS = ["end", "baseIndex", "indexPair", "indexLength", "offsetPair"] as const;
const RANGE_KINDS = [...SHARED_KINDS, "base", "pair", "length"] as const;
const LOCATION_KINDS = [...SHARED_KINDS, "default", "base", "pair", "length", "views"] as const;

/** A list of DWARF 5. */
function readTagged(unit: Unit, reader: Reader, located: boolean): ListItem[] {
  const items: ListItem[] = [];
  let base = unit.root.address(AT.lowPc) ?? 0;
  const indexed = (): number => unit.indexedAddress(reader.uleb());
  const add = (start: number, end: number): void => {
    items.push({ start, end, expression: located ? reader.block(reader.uleb()) : undefined });
  };
  const addByLength = (start: number): void => add(start, start + reader.uleb());
  for (;;) {
    unit.file.spend(16);
    // prettier-ignore
    switch ((located ? LOCATION_KINDS : RANGE_KINDS)[reader.u8()]) {
      case "end": return items;
      case "baseIndex": base = indexed(); break;
      case "base": base = reader.u32(); break;
      case "indexPair": add(indexed(), indexed()); break;
      case "indexLength": addByLength(indexed()); break;
      case "offsetPair": add(base + reader.uleb(), base + reader.uleb()); break;
      case "pair": add(reader.u32(), reader.u32()); break;
      case "length": addByLength(reader.u32()); break;
      case "default": add(0, 2 ** 32); break;
      case "views": reader.uleb(); reader.uleb(); break;
      default: throw new Malformed("unknown kind of list item");
    }
  }
}
