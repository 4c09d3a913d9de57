// DWARF 5, sections 2.5 and 2.6.
import type { GuestMemory } from "../memory.ts";
import { Malformed, Reader, unlessMalformed } from "../reader.ts";

/** What an expression may ask about the stopped program. */
export interface Context {
  /** By its DWARF number. */
  register(number: number): number | undefined;
  memory: GuestMemory;
  frameBase?(): number | undefined;
  /** The stack pointer before the call that made this frame. */
  callFrame?(): number | undefined;
  indexedAddress?(index: number): number;
}

/** A variable lies in memory, or it has a value and no address. */
export type Location = { address: number } | { value: number };

const MAX_STEPS = 256;

const UNARY: Record<number, (a: number) => number> = { 0x19: Math.abs, 0x1f: (a) => -a, 0x20: (a) => ~a };

const BINARY: Record<number, (a: number, b: number) => number> = {
  0x1a: (a, b) => a & b,
  0x1b: (a, b) => a / b,
  0x1c: (a, b) => a - b,
  0x1d: (a, b) => (a >>> 0) % (b >>> 0),
  0x1e: Math.imul,
  0x21: (a, b) => a | b,
  0x22: (a, b) => a + b,
  0x24: (a, b) => a << b,
  0x25: (a, b) => a >>> b,
  0x26: (a, b) => a >> b,
  0x27: (a, b) => a ^ b,
  0x29: (a, b) => +(a === b),
  0x2a: (a, b) => +(a >= b),
  0x2b: (a, b) => +(a > b),
  0x2c: (a, b) => +(a <= b),
  0x2d: (a, b) => +(a < b),
  0x2e: (a, b) => +(a !== b),
};

const CONSTANTS: Record<number, (reader: Reader) => number> = {
  0x03: (reader) => reader.u32(),
  0x08: (reader) => reader.u8(),
  0x09: (reader) => reader.s8(),
  0x0a: (reader) => reader.u16(),
  0x0b: (reader) => reader.s16(),
  0x0c: (reader) => reader.u32(),
  0x0d: (reader) => reader.u32(),
  0x10: (reader) => reader.uleb(),
  0x11: (reader) => reader.sleb(),
};

// prettier-ignore
const OP = {
  deref: 0x06, dup: 0x12, drop: 0x13, over: 0x14, pick: 0x15, swap: 0x16, rotate: 0x17, plusConstant: 0x23,
  branch: 0x28, skip: 0x2f, literal0: 0x30, register0: 0x50, baseRegister0: 0x70, register: 0x90,
  frameBase: 0x91, derefSize: 0x94, nop: 0x96, callFrame: 0x9c, implicitValue: 0x9e, stackValue: 0x9f,
  indexedAddress: 0xa1, uninitialised: 0xf0,
};

/**
 * Runs a DWARF expression. Undefined if it needs what is not to be had, such as the value of a register
 * on entry, or if the variable is in several pieces.
 */
export function evaluate(expression: Buffer, context: Context, initial: number[] = []): Location | undefined {
  return unlessMalformed(() => run(new Reader(expression), context, [...initial]));
}

export function numberIn(location: Location | undefined): number | undefined {
  return location && ("address" in location ? location.address : location.value);
}

function need(value: number | undefined): number {
  if (value === undefined) throw new Malformed("an expression needs a value that is not known");
  return value | 0;
}

function run(reader: Reader, context: Context, stack: number[]): Location | undefined {
  const pop = (): number => need(stack.pop());
  const register = (index: number): number => need(context.register(index));
  const load = (size: number): number => {
    return need(size === 1 || size === 2 || size === 4 ? context.memory.read(pop() >>> 0, size) : undefined);
  };
  const finish = (value: number): Location | undefined => {
    return reader.done || reader.u8() === OP.uninitialised ? { value: value >>> 0 } : undefined;
  };
  const jump = (distance: number, taken: boolean): void => {
    if (taken) reader.at = new Reader(reader.bytes, reader.at + distance).at;
  };

  for (let steps = 0; steps < MAX_STEPS; steps++) {
    if (reader.done) return { address: pop() >>> 0 };
    const op = reader.u8();
    if (CONSTANTS[op]) stack.push(CONSTANTS[op](reader));
    else if (UNARY[op]) stack.push(UNARY[op](pop()));
    else if (BINARY[op]) {
      const right = pop();
      stack.push(BINARY[op](pop(), right));
    } else if (op >= OP.literal0 && op < OP.register0) stack.push(op - OP.literal0);
    else if (op >= OP.register0 && op < OP.baseRegister0) return finish(register(op - OP.register0));
    else if (op >= OP.baseRegister0 && op < OP.register)
      stack.push(register(op - OP.baseRegister0) + reader.sleb());
    else {
      // prettier-ignore
      switch (op) {
        case OP.deref: stack.push(load(4)); break;
        case OP.derefSize: stack.push(load(reader.u8())); break;
        case OP.dup: stack.push(need(stack.at(-1))); break;
        case OP.over: stack.push(need(stack.at(-2))); break;
        case OP.pick: stack.push(need(stack.at(-1 - reader.u8()))); break;
        case OP.drop: pop(); break;
        case OP.swap: stack.push(pop(), pop()); break;
        case OP.rotate: stack.push(pop(), ...[pop(), pop()].reverse()); break;
        case OP.plusConstant: stack.push(pop() + reader.uleb()); break;
        case OP.branch: jump(reader.s16(), pop() !== 0); break;
        case OP.skip: jump(reader.s16(), true); break;
        case OP.frameBase: stack.push(need(context.frameBase?.()) + reader.sleb()); break;
        case OP.callFrame: stack.push(need(context.callFrame?.())); break;
        case OP.indexedAddress: stack.push(need(context.indexedAddress?.(reader.uleb()))); break;
        case OP.nop: case OP.uninitialised: break;
        case OP.register: return finish(register(reader.uleb()));
        case OP.stackValue: return finish(pop());
        case OP.implicitValue: return finish(reader.take(reader.uleb()).u32());
        default: return undefined;
      }
    }
  }
  return undefined;
}
