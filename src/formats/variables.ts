import type { Binary } from "./binary.ts";
import type { FrameState, GuestMemory } from "./memory.ts";
import { type Variable, variablesAt } from "./scope.ts";
import type { Member, Type } from "./types.ts";

/** A C expression for some memory, and its type. */
export interface Named {
  name: string;
  type: Type;
}

interface Access {
  address: number;
  size: number;
}

/** An object in memory. `pointer` is set if the object is `*pointer`, whose members are written with an arrow. */
interface NamedMemory extends Named {
  address: number;
  pointer?: string;
}

/** The ways to reach memory from a variable, the most convincing first. */
const ROUTE = { itself: 0, pointer: 1, twoPointers: 2, global: 3, guess: 4 };
type Candidate = Named & { route: number; variable?: Variable };

/** How far past a pointer an access may be, and still count as indexing it. A page table just fits. */
const MAX_INDEXED_BYTES = 4096;
const MAX_POINTERS = 128;
const MAX_CANDIDATES = 256;
const MAX_NESTING = 16;
const LARGEST_DECIMAL = 4095;

/** The part of a global variable at `address`, such as `ptable.proc[3].sz`: the smallest that holds `size` bytes. */
export function nameAddress(binary: Binary, address: number, size = 1): Named | undefined {
  const symbol = binary.symbolAt(address);
  const global = symbol && !symbol.isCode ? binary.globalAt(symbol.address) : undefined;
  return symbol && global && narrow({ name: symbol.name, ...global }, { address, size });
}

/**
 * What the source calls the memory that the instruction at `frame.pc` is about to access, such as `p->sz`.
 * The frame and the memory are those before it runs. Several names may be true at once: given the
 * text of the source line, the one that the line uses is chosen.
 */
export function nameAccess(
  binary: Binary,
  frame: FrameState,
  memory: GuestMemory,
  address: number,
  size: number,
  sourceLine?: string,
): Named | undefined {
  const access = { address, size };
  const candidates: Candidate[] = [];
  for (const variable of variablesAt(binary, frame, memory)) {
    for (const candidate of routesFrom(variable, access, memory)) candidates.push({ ...candidate, variable });
    if (candidates.length >= MAX_CANDIDATES) break;
  }
  const global = nameAddress(binary, address, size);
  if (global) candidates.push({ ...global, route: ROUTE.global });

  const ranked = candidates.map((candidate) => ({
    ...candidate,
    doubts: doubtsAbout(candidate, sourceLine ?? ""),
  }));
  const [best] = ranked.sort(
    (a, b) => a.doubts.map((doubt, i) => doubt - b.doubts[i]).find((lead) => lead) ?? 0,
  );
  return best && { name: best.name, type: best.type };
}

/** Reasons to prefer another name, the weightiest first. */
function doubtsAbout({ name, route, variable }: Candidate, sourceLine: string): number[] {
  const words: string[] = sourceLine.match(/\w+/g) ?? [];
  const mentioned = words.includes(/\w+/.exec(name)?.[0] ?? "");
  // The line has an expression where the name has an index, so only what comes before is compared.
  const spelled = mentioned && sourceLine.replace(/\s+/g, "").includes(name.replace(/\[.*/, "["));
  // That a global happens to point here says less than the global name of the memory does.
  const distance = route + (variable?.isGlobal ? ROUTE.global : 0);
  return [
    Number(route === ROUTE.guess && !spelled),
    Number(!spelled),
    Number(!mentioned),
    distance,
    variable?.level ?? 0,
  ];
}

function* routesFrom(
  { name, type, location, isGlobal }: Variable,
  access: Access,
  memory: GuestMemory,
): Iterable<Candidate> {
  function* reach(place: NamedMemory | undefined, route: number): Iterable<Candidate> {
    const named = place && narrow(place, access);
    if (named) yield { ...named, route };
  }
  const follow = (pointer: NamedMemory): NamedMemory | undefined =>
    pointee(pointer, memory.read(pointer.address, 4));

  const itself = "address" in location ? { name, type, address: location.address } : undefined;
  yield* reach(itself, ROUTE.itself);

  if (type.kind !== "pointer") {
    // Global tables are left out: any of their many pointers might lead here by chance.
    if (itself && !isGlobal)
      for (const inner of pointersIn(itself)) yield* reach(follow(inner), ROUTE.twoPointers);
    return;
  }
  const target = "value" in location ? pointee({ name, type }, location.value) : follow(itself!);
  if (!target) return;
  // A user program has its code and data near 0, where every null pointer seems to point.
  yield* reach(target, target.address === 0 ? ROUTE.guess : ROUTE.pointer);
  if (target.address === 0) return;
  yield* reach(indexed(target, access), ROUTE.guess);
  for (const inner of pointersIn(target)) {
    const next = follow(inner);
    if (!next?.address) continue;
    yield* reach(next, ROUTE.twoPointers);
    if (next.type.kind !== "struct") yield* reach(indexed(next, access), ROUTE.guess);
  }
}

function pointee({ name, type }: Named, value: number | undefined): NamedMemory | undefined {
  if (type.kind !== "pointer" || value === undefined) return undefined;
  return { name: `*${name}`, type: type.target, address: value, pointer: name };
}

/** The element that the access is in, if the pointer is taken as an array. */
function indexed({ pointer, type, address }: NamedMemory, access: Access): NamedMemory | undefined {
  const distance = access.address - address;
  if (type.size === 0 || distance < type.size || distance >= MAX_INDEXED_BYTES) return undefined;
  const index = Math.floor(distance / type.size);
  return { name: `${operand(pointer!)}[${index}]`, type, address: address + index * type.size };
}

/** The pointers in an object, breadth first, so that a long array does not crowd out the members after it. */
function pointersIn(object: NamedMemory): NamedMemory[] {
  const places = [object];
  for (const place of places) {
    const { type } = place;
    const room = MAX_POINTERS - places.length;
    if (type.kind === "struct") {
      const holders = type.members
        .slice(0, MAX_POINTERS)
        .filter((member) => ["pointer", "struct", "array"].includes(member.type.kind));
      places.push(...holders.slice(0, room).map((member) => memberOf(place, member)));
    } else if (type.kind === "array" && type.element.kind === "pointer") {
      for (let i = 0; i < Math.min(type.length, room); i++) places.push(elementOf(place, type.element, i));
    }
  }
  return places.filter((place) => place.type.kind === "pointer");
}

function operand(name: string): string {
  return name.startsWith("*") ? `(${name})` : name;
}

function memberOf({ name, pointer, address }: NamedMemory, member: Member): NamedMemory {
  const prefix = pointer === undefined ? `${name}.` : `${operand(pointer)}->`;
  return { name: prefix + member.name, type: member.type, address: address + member.offset };
}

function elementOf({ name, address }: NamedMemory, element: Type, index: number): NamedMemory {
  return { name: `${operand(name)}[${index}]`, type: element, address: address + index * element.size };
}

function holds(address: number, size: number, access: Access): boolean {
  return access.address >= address && access.address + access.size <= address + size;
}

/** The smallest part of an object that holds the whole access, or undefined if the object does not. */
function narrow(place: NamedMemory, access: Access, depth = 0): Named | undefined {
  const { name, type, address } = place;
  if (!holds(address, type.size, access)) return undefined;
  const part = depth < MAX_NESTING ? partAt(place, access) : undefined;
  return (part && narrow(part, access, depth + 1)) ?? { name, type };
}

function partAt(place: NamedMemory, access: Access): NamedMemory | undefined {
  const { type, address } = place;
  if (type.kind === "array")
    return elementOf(place, type.element, Math.floor((access.address - address) / type.element.size));
  if (type.kind !== "struct") return undefined;
  // A bit field counts only if it is whole bytes; otherwise the value accessed is not the field's.
  const fits = type.members.filter(({ offset, bits, type }) => {
    if (!bits) return holds(address + offset, type.size, access);
    return bits.shift === 0 && bits.width === 8 * access.size && address + offset === access.address;
  });
  // Only a union gives a choice.
  const member = fits.find((each) => each.type.size === access.size) ?? fits[0];
  if (!member) return undefined;
  return memberOf(place, member.bits ? { ...member, type: { ...member.type, size: access.size } } : member);
}

/** A value of up to four bytes as a person would write it. Without a type it is taken as an int. */
export function formatValue(type: Type | undefined, value: number): string {
  const unusedBits = type?.size === 1 ? 24 : type?.size === 2 ? 16 : 0;
  const unsigned = (value << unusedBits) >>> unusedBits;
  const signed = (value << unusedBits) >> unusedBits;
  const hex = `0x${unsigned.toString(16)}`;
  if (type?.kind === "pointer") return unsigned === 0 ? "0" : hex;
  if (type?.kind === "enum") {
    for (const [name, each] of type.values) if (each === unsigned || each === signed) return name;
  }
  if (type?.kind === "base" && type.encoding === "float") {
    const [float] = new Float32Array(Uint32Array.of(unsigned).buffer);
    return type.size === 4 ? String(Number(float.toPrecision(7))) : hex;
  }
  const number =
    !type || type.kind === "enum" || (type.kind === "base" && type.encoding === "signed") ? signed : unsigned;
  return Math.abs(number) <= LARGEST_DECIMAL ? String(number) : hex;
}
