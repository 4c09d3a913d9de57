import { AT, TAG } from "./constants.ts";
import type { Entry, Unit } from "./entry.ts";
import { type DwarfFile, firstOf, littleEndian, once } from "./file.ts";

const PUSH_ADDRESS = 0x03;
const PUSH_INDEXED_ADDRESS = 0xa1;
const MAX_DEPTH = 32;

/** The variable that starts at `address`: a global, or a static of a file or of a function. */
export function variableAt(file: DwarfFile, address: number): Entry | undefined {
  const pattern = Buffer.concat([Buffer.of(PUSH_ADDRESS), littleEndian(address)]);
  const units = file.section("addr").length > 0 ? file.units : file.unitsContaining([pattern]);
  return firstOf(units, (unit) => fileLevel(unit)?.get(address) ?? anyLevel(unit)?.get(address));
}

const fileLevel = once((unit: Unit) => collect(unit.root, 0, new Map()));
const anyLevel = once((unit: Unit) => collect(unit.root, MAX_DEPTH, new Map()));

function collect(scope: Entry, depth: number, found: Map<number, Entry>): Map<number, Entry> {
  scope.unit.file.spend(scope.children.length);
  for (const entry of scope.children) {
    if (entry.tag === TAG.variable) {
      const address = fixedAddress(entry);
      if (address !== undefined) found.set(address, entry);
    } else if (depth > 0 && (entry.tag === TAG.function || entry.tag === TAG.block)) {
      collect(entry, depth - 1, found);
    }
  }
  return found;
}

function fixedAddress(variable: Entry): number | undefined {
  const location = variable.block(AT.location);
  if (location?.[0] === PUSH_ADDRESS && location.length === 5) return location.readUInt32LE(1);
  if (location?.[0] === PUSH_INDEXED_ADDRESS && location.length === 2)
    return variable.unit.indexedAddress(location[1]);
  return undefined;
}
