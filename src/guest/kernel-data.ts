import type { Binary, ElfSymbol, Type } from "../formats/binary.ts";
import type { Guest } from "./guest.ts";

/** A global variable, or an element or member of one. */
export interface Part {
  address: number;
  type: Type;
  /** Its name, if it is a member. */
  member?: string;
}

const MAX_NESTING = 16;

/** The parts of a global variable that hold an address, outermost first. Empty without debug information. */
export function partsAround(kernel: Binary, address: number): Part[] {
  const symbol = kernel.symbolAt(address);
  const parts: Part[] = [];
  let part: Part | undefined = symbol && kernel.globalAt(symbol.address);
  for (; part && parts.length < MAX_NESTING; part = innerPart(part, address - part.address)) parts.push(part);
  return parts;
}

function innerPart({ address, type }: Part, offset: number): Part | undefined {
  if (type.kind === "array" && type.element.size > 0)
    return { address: address + offset - (offset % type.element.size), type: type.element };
  if (type.kind !== "struct") return undefined;
  const member = type.members.find((each) => (offset - each.offset) >>> 0 < each.type.size);
  return member && { address: address + member.offset, type: member.type, member: member.name };
}

/** The addresses of the pointers in a part, with their types. */
export function* pointersIn({ address, type }: Part): Iterable<Part> {
  if (type.kind === "pointer") {
    yield { address, type };
  } else if (type.kind === "struct") {
    for (const member of type.members)
      yield* pointersIn({ address: address + member.offset, type: member.type });
  } else if (type.kind === "array") {
    const inFirst = [...pointersIn({ address, type: type.element })];
    for (const first of inFirst)
      for (let i = 0; i < type.length; i++)
        yield { ...first, address: first.address + i * type.element.size };
  }
}

/** A view of a variable's words in RAM. */
export function wordsOf({ machine, toPhysical }: Guest, { address, size }: ElfSymbol): Int32Array {
  return machine.ram.wordsAt((address + toPhysical) | 0, size);
}
