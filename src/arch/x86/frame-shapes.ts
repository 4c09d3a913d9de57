/**
 * Works out the stack frame at each instruction of a function from its code alone, since xv6's linker
 * script discards the compiler's own account. It follows the function's paths with symbols for values,
 * so it does not mind a prologue that comes late, is mixed with other code, or is missing.
 */
import type { GuestMemory } from "../../formats/memory.ts";
import type { GeneralRegisters } from "../../machine/cpu/state.ts";
import { type DecodedInstruction, EBP, EBX, ECX, EDI, type Effect, ESI, ESP, type Sum } from "./decode.ts";
import { REGISTER_NAMES } from "./registers.ts";

/** In a shape, a `Sum` counts from what its register held on entry. This one stands for the realigned stack. */
const ALIGNED = 8;
const VECTOR_LENGTH = 4;
export const PRESERVED = [EBX, EBP, ESI, EDI];

export interface Shape {
  registers: (Sum | undefined)[];
  /** Values from the function's entry that it has put on the stack. */
  saved: { at: Sum; value: Sum }[];
}

const ON_ENTRY: Shape = {
  registers: Array.from({ length: 8 }, (_, register) => ({ register, offset: 0 })),
  saved: [],
};

/**
 * The shape before each instruction of a function, which is entered at the first.
 * Empty for code that no call leads to, such as a trap's entry and exit.
 */
export function shapesOf(code: DecodedInstruction[]): Map<number, Shape> {
  const steps = new Map(code.map((step) => [step.address, step]));
  const shapes = new Map<number, Shape>();
  const joins = joinsOf(steps);
  const sure: [number, Shape][] = [[code[0]?.address, ON_ENTRY]];
  // A call may never return, and then the code after it belongs to another path with another frame.
  const afterCalls: [number, Shape][] = [];
  const unreached = steps.keys();
  let atComputedJump: Shape | undefined;
  const caseOfSwitch = (): [number, Shape] | undefined => {
    const next = atComputedJump && unreached.next().value;
    return next === undefined ? undefined : [next, atComputedJump!];
  };

  for (let work; (work = sure.pop() ?? afterCalls.shift() ?? caseOfSwitch());) {
    const [at, before] = work;
    const step = steps.get(at);
    if (!step || shapes.has(at)) continue;
    shapes.set(at, before);
    const after = step.effects.reduce(apply, before);
    if (isTrapCode(step, after, steps)) return new Map();
    if (step.flow === "computedJump" && (!atComputedJump || !isEmpty(after))) atComputedJump = after;
    if (step.target !== undefined) sure.push([step.target, after]);
    if (step.flow === "call" && joins.has(step.next)) afterCalls.push([step.next, after]);
    else if (["on", "padding", "call", "branch"].includes(step.flow)) sure.push([step.next, after]);
  }
  return shapes;
}

/** It builds a trap frame, returns from one, or as a vector does, pushes some words and leaves for good. */
function isTrapCode(step: DecodedInstruction, after: Shape, steps: Map<number, DecodedInstruction>): boolean {
  const leaves = step.flow === "jump" && !steps.has(step.target!);
  return step.flow === "trap" || (leaves && steps.size <= VECTOR_LENGTH && !isEmpty(after));
}

/** The targets of jumps, and the padding before them. */
function joinsOf(steps: Map<number, DecodedInstruction>): Set<number | undefined> {
  const all = [...steps.values()];
  const joins = new Set(all.map((step) => step.target));
  for (const step of all.reverse())
    if (step.flow === "padding" && joins.has(step.next)) joins.add(step.address);
  return joins;
}

function isEmpty(shape: Shape): boolean {
  return same(shape.registers[ESP], ON_ENTRY.registers[ESP]);
}

function same(a: Sum | undefined, b: Sum | undefined): boolean {
  return a !== undefined && a.register === b?.register && a.offset === b.offset;
}

function apply(shape: Shape, effect: Effect): Shape {
  const registers = [...shape.registers];
  let { saved } = shape;
  const sum = ({ register, offset }: Sum): Sum | undefined => {
    const base = registers[register];
    return base && { register: base.register, offset: base.offset + offset };
  };
  const store = (at: Sum | undefined, register: number | undefined): void => {
    const value = register === undefined ? undefined : registers[register];
    if (!at || !value || (at.register !== ESP && at.register !== ALIGNED)) return;
    // `main` realigns its stack, and keeps the way back in ecx.
    const worthKeeping = PRESERVED.includes(value.register)
      ? value.offset === 0
      : value.register === ESP && at.register === ALIGNED && register === ECX;
    // A later copy is an argument or padding, and may be overwritten.
    if (worthKeeping && !saved.some((slot) => slot.value.register === value.register))
      saved = [...saved, { at, value }];
  };
  const load = (at: Sum | undefined): Sum | undefined => saved.find((slot) => same(slot.at, at))?.value;

  switch (effect.kind) {
    case "push": {
      const top = sum({ register: ESP, offset: -4 });
      store(top, effect.register);
      registers[ESP] = top;
      break;
    }
    case "pop": {
      const top = registers[ESP];
      registers[ESP] = sum({ register: ESP, offset: 4 });
      if (effect.register !== undefined) registers[effect.register] = load(top);
      saved = saved.filter((slot) => !same(slot.at, top));
      break;
    }
    case "set":
      registers[effect.register] = sum(effect.to);
      break;
    case "load":
      registers[effect.register] = load(sum(effect.from));
      break;
    case "store":
      store(sum(effect.to), effect.register);
      break;
    case "clobber":
      registers[effect.register] = undefined;
      break;
    case "align":
      registers[ESP] = { register: ALIGNED, offset: 0 };
      break;
    case "switchStack":
      // As in `swtch`: the other stack was left by the same code, so it has the same shape.
      break;
  }
  return { registers, saved };
}

/** The caller's registers, or undefined if the shape has lost track of the stack. */
export function callerByShape(
  shape: Shape,
  registers: Partial<GeneralRegisters>,
  memory: GuestMemory,
): Partial<GeneralRegisters> | undefined {
  const onEntry: (number | undefined)[] = [];
  const learn = (symbol: Sum | undefined, value: number | undefined): void => {
    if (symbol && value !== undefined) onEntry[symbol.register] ??= (value - symbol.offset) >>> 0;
  };
  const learnFrom = (register: number): void =>
    learn(shape.registers[register], registers[REGISTER_NAMES[register]]);

  // The most reliable first: a frame pointer stays put where the stack pointer depends on the path taken.
  if (shape.registers[EBP]?.register !== EBP) learnFrom(EBP);
  learnFrom(ESP);
  for (const { at, value } of shape.saved) {
    const base = onEntry[at.register];
    if (base !== undefined) learn(value, memory.read((base + at.offset) >>> 0, 4));
  }
  [...PRESERVED, ECX].forEach(learnFrom);

  const top = onEntry[ESP];
  if (top === undefined) return undefined;
  const [ebx, ebp, esi, edi] = PRESERVED.map((register) => onEntry[register]);
  return { ebx, ebp, esi, edi, esp: (top + 4) >>> 0, eip: memory.read(top, 4) };
}
