import type { Binary } from "../../formats/binary.ts";
import { callerByTable } from "../../formats/dwarf/call-frames.ts";
import type { GuestMemory } from "../../formats/memory.ts";
import { type ElfSymbol, isFragment } from "../../formats/symbols.ts";
import type { SourceFrame } from "../../formats/types.ts";
import type { GeneralRegisters } from "../../machine/cpu/state.ts";
import type { StackEntry } from "../architecture.ts";
import { decode } from "./decode.ts";
import { callerByShape, PRESERVED, type Shape, shapesOf } from "./frame-shapes.ts";
import { CALL, isIndirectCall } from "./opcodes.ts";
import { REGISTER_NAMES } from "./registers.ts";

const MAX_DEPTH = 64;
const MAX_GUESSED_DEPTH = 10;
const MAX_FRAME_SIZE = 1 << 14;
const MAX_FUNCTION_SIZE = 1 << 16;
/** The lengths that `call` through a register or memory can have. */
const INDIRECT_CALL_LENGTHS = [2, 3, 4, 6, 7];

const RETURN_COLUMN = REGISTER_NAMES.indexOf("eip");

const knownShapes = new WeakMap<ElfSymbol, Map<number, Shape>>();

export function unwind(binary: Binary, registers: GeneralRegisters, memory: GuestMemory): StackEntry[] {
  const stack = [{ pc: registers.eip, frames: binary.locate(registers.eip) }];
  let current: Partial<GeneralRegisters> = registers;
  let pc = registers.eip;
  while (stack.length < MAX_DEPTH) {
    const caller = callerOf(binary, pc, current, memory);
    if (caller?.eip === undefined || !followsCall(binary, caller.eip)) break;
    if (!(caller.esp! > current.esp!)) break;
    // A return address may already be on the next line, or in the next function.
    stack.push({ pc: caller.eip, frames: framesOfCaller(binary, caller.eip - 1, pc) });
    pc = caller.eip - 1;
    current = caller;
  }
  return stack;
}

/** A function that calls a part which gcc split from it, such as `exit.part.0`, is shown once, at the part's line. */
function framesOfCaller(binary: Binary, call: number, calleePc: number): SourceFrame[] {
  const frames = binary.locate(call);
  const callee = binary.symbolAt(calleePc);
  const isSplit = callee && isFragment(callee) && callee.name === frames.at(0)?.function;
  return isSplit ? frames.slice(1) : frames;
}

/**
 * The registers as they will be when the function at `pc` returns, as far as they can be known.
 * `pc` is any byte of the instruction that is under way. The arguments start at the `esp` of the result.
 */
export function callerOf(
  binary: Binary,
  pc: number,
  registers: Partial<GeneralRegisters>,
  memory: GuestMemory,
): Partial<GeneralRegisters> | undefined {
  if (!binary.codeAt(pc, 1)) return undefined;
  const described = callerByTable(binary.elf, pc, (number) => registers[REGISTER_NAMES[number]], memory);
  if (described) {
    const [ebx, ebp, esi, edi] = PRESERVED.map((each) =>
      described.recover(each, registers[REGISTER_NAMES[each]]),
    );
    return { ebx, ebp, esi, edi, esp: described.callFrame, eip: described.recover(RETURN_COLUMN, undefined) };
  }
  const symbol = binary.symbolAt(pc);
  if (!symbol || symbol.size > MAX_FUNCTION_SIZE) return callerByFramePointer(registers, memory);
  const shape = shapeAt(binary, symbol, pc);
  return shape && (callerByShape(shape, registers, memory) ?? callerByFramePointer(registers, memory));
}

function shapeAt(binary: Binary, symbol: ElfSymbol, pc: number): Shape | undefined {
  let shapes = knownShapes.get(symbol);
  if (!shapes) {
    // A cold part is jumped to from the middle of its function, and has that function's frame.
    const hot = symbol.linkName.includes(".cold") && binary.symbol(symbol.linkName.split(".cold")[0]);
    const pieces = (hot ? [hot, symbol] : [symbol]).map(({ address, size }) => {
      return decode(binary.codeAt(address, Math.min(size, MAX_FUNCTION_SIZE)) ?? new Uint8Array(), address);
    });
    shapes = shapesOf(pieces.flat());
    knownShapes.set(symbol, shapes);
  }
  const longestCall = Math.max(...INDIRECT_CALL_LENGTHS);
  for (let start = pc; start > pc - longestCall; start--) if (shapes.has(start)) return shapes.get(start);
  return undefined;
}

function callerByFramePointer(
  { ebp }: Partial<GeneralRegisters>,
  memory: GuestMemory,
): Partial<GeneralRegisters> | undefined {
  if (ebp === undefined) return undefined;
  return { ebp: memory.read(ebp, 4), eip: memory.read((ebp + 4) >>> 0, 4), esp: (ebp + 8) >>> 0 };
}

/** The word on top of the stack, then those that the frame pointers lead to. */
export function returnAddresses(esp: number, ebp: number, memory: GuestMemory): number[] {
  const addresses = [memory.read(esp, 4) ?? 0];
  for (let frame = ebp, below = esp; addresses.length < MAX_GUESSED_DEPTH;) {
    if ((frame - below) >>> 0 > MAX_FRAME_SIZE) break;
    addresses.push(memory.read(frame + 4, 4) ?? 0);
    below = frame + 4;
    frame = memory.read(frame, 4) ?? 0;
  }
  return addresses;
}

export function followsCall(binary: Binary, address: number): boolean {
  if (binary.codeAt(address - CALL.length, 1)?.[0] === CALL.opcode) return true;
  return INDIRECT_CALL_LENGTHS.some((length) => {
    const code = binary.codeAt(address - length, 2);
    return code !== undefined && isIndirectCall(code[0], code[1]);
  });
}
