import { Malformed, Reader, unlessMalformed } from "../reader.ts";
import { type BaseType, type Member, type Signature, type Type, VOID } from "../types.ts";
import { AT, TAG } from "./constants.ts";
import type { DebugSections, Entry } from "./entry.ts";
import { once } from "./file.ts";

const MAX_DEPTH = 48;
const TRANSPARENT = [TAG.typedef, TAG.const, TAG.volatile, TAG.restrict, TAG.atomic];
const ENCODINGS: Record<number, BaseType["encoding"]> = { 3: "float", 4: "float", 5: "signed", 6: "signed" };
const PLUS_CONSTANT = 0x23;

const known = new WeakMap<Entry, Type>();
const completions = once<DebugSections, Map<string, Entry | undefined>>(() => new Map());

/** The type of a variable or a member, or what a function returns. Void where it cannot be read. */
export function typeOf(entry: Entry): Type {
  return unlessMalformed(() => readType(entry.type, 0)) ?? VOID;
}

/** The struct or union with this tag, or else with this typedef name. */
export function findStruct(file: DebugSections, name: string): Type | undefined {
  const entry = findDefinition(file, name) ?? file.findNamed(name, (each) => each.tag === TAG.typedef);
  return entry && readType(entry, 0);
}

export function signatureOf(entry: Entry): Signature {
  const parameters = entry.children
    .filter((child) => child.tag === TAG.parameter)
    .map((child) => ({ name: child.name ?? "", type: typeOf(child) }));
  return { parameters, returns: typeOf(entry) };
}

function isStruct(entry: Entry): boolean {
  return entry.tag === TAG.struct || entry.tag === TAG.union;
}

function findDefinition(file: DebugSections, name: string): Entry | undefined {
  return file.findNamed(name, (entry) => isStruct(entry) && !entry.has(AT.declaration));
}

function completionOf(file: DebugSections, name: string): Entry | undefined {
  const found = completions(file)!;
  if (!found.has(name)) {
    // The search may pass over every entry.
    file.spend(1000 + (file.section("info").length >> 4));
    found.set(name, findDefinition(file, name));
  }
  return found.get(name);
}

function readType(entry: Entry | undefined, depth: number): Type {
  if (!entry) return VOID;
  if (depth > MAX_DEPTH) throw new Malformed("a type contains itself");
  let type = known.get(entry);
  if (!type) known.set(entry, (type = buildType(entry, depth + 1)));
  return type;
}

function buildType(entry: Entry, depth: number): Type {
  entry.unit.file.spend(8);
  if (TRANSPARENT.includes(entry.tag)) return readType(entry.type, depth);
  const name = nameOf(entry, 0);
  const size = Math.max(0, entry.constant(AT.byteSize) ?? 0);
  switch (entry.tag) {
    case TAG.base:
      return { kind: "base", name, size, encoding: ENCODINGS[entry.number(AT.encoding) ?? 0] ?? "unsigned" };
    case TAG.pointer:
      return {
        kind: "pointer",
        name,
        size: 4,
        get target(): Type {
          return typeOf(entry);
        },
      };
    case TAG.array:
      return readArray(entry, depth);
    case TAG.struct:
    case TAG.union: {
      if (!entry.has(AT.declaration))
        return { kind: "struct", name, size, members: readMembers(entry, depth) };
      // A file that only points to a struct need not know its members; another will.
      const definition = completionOf(entry.unit.file, name);
      return definition ? readType(definition, depth) : { kind: "struct", name, size, members: [] };
    }
    case TAG.enumeration: {
      const values = childrenOf(entry, TAG.enumerator).map((each): [string, number] => {
        return [each.name ?? "", each.constant(AT.constValue) ?? 0];
      });
      return { kind: "enum", name, size, values: new Map(values) };
    }
    case TAG.functionType:
      return { kind: "function", name, size: 0 };
    default:
      return VOID;
  }
}

function childrenOf(entry: Entry, tag: number): Entry[] {
  entry.unit.file.spend(entry.children.length);
  return entry.children.filter((child) => child.tag === tag);
}

/** Names a type without reading its members, which keeps pointers lazy. */
function nameOf(entry: Entry | undefined, depth: number): string {
  if (!entry || depth > MAX_DEPTH) return "void";
  if (entry.tag === TAG.functionType) return "function";
  if (TRANSPARENT.includes(entry.tag)) return nameOf(entry.type, depth + 1);
  if (entry.tag === TAG.array) return `${nameOf(entry.type, depth + 1)}[]`;
  if (entry.tag !== TAG.pointer) return entry.name ?? "";
  const target = nameOf(entry.type, depth + 1);
  return target.endsWith("*") ? `${target}*` : `${target} *`;
}

function readArray(entry: Entry, depth: number): Type {
  const dimensions = childrenOf(entry, TAG.subrange);
  if (dimensions.length > MAX_DEPTH) throw new Malformed("too many dimensions");
  return dimensions.reduceRight<Type>(
    (element, range) => {
      // Older compilers give an empty array the upper bound 0xffffffff.
      const length = (range.constant(AT.count) ?? (range.constant(AT.upperBound) ?? -1) + 1) >>> 0;
      const name = element.name.replace(/\[|$/, (rest) => `[${length}]${rest}`);
      return { kind: "array", name, size: element.size * length, element, length };
    },
    readType(entry.type, depth),
  );
}

function readMembers(entry: Entry, depth: number): Member[] {
  return childrenOf(entry, TAG.member).flatMap((child): Member[] => {
    const { name } = child;
    const type = readType(child.type, depth);
    if (name) return [{ name, type, ...placeOf(child, type) }];
    if (type.kind !== "struct") return [];
    entry.unit.file.spend(8 * type.members.length);
    const offset = offsetOf(child);
    return type.members.map((inner) => ({ ...inner, offset: offset + inner.offset }));
  });
}

function offsetOf(member: Entry): number {
  const expression = member.block(AT.memberLocation);
  if (!expression) return member.constant(AT.memberLocation) ?? 0;
  return expression[0] === PLUS_CONSTANT ? new Reader(expression, 1).uleb() : 0;
}

function placeOf(member: Entry, type: Type): Pick<Member, "offset" | "bits"> {
  const offset = offsetOf(member);
  const width = member.constant(AT.bitSize);
  if (width === undefined) return { offset };
  // Before DWARF 4, bits are counted from the top of the word that holds them.
  const wordEnd = 8 * (offset + (member.constant(AT.byteSize) ?? type.size));
  const fromTop = member.constant(AT.bitOffset);
  const bit =
    member.constant(AT.dataBitOffset) ??
    (fromTop === undefined ? 8 * offset : wordEnd - (fromTop | 0) - width);
  return { offset: bit >> 3, bits: { shift: bit & 7, width } };
}
