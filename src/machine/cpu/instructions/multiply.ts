import { and, eq, get, isZero, mul, or, set, shrS, signExtend } from "../../wasm/code.ts";
import { truncate, when, wide, type Expression, type Value } from "../../wasm/code.ts";
import { Reg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { Exit, Local } from "../translate/mode.ts";
import { translated, type Family } from "./meaning.ts";

const WIDE = get(Local.wide);
const QUOTIENT = get(Local.wide + 1);

const widen = (v: Value, size: number, signed: boolean): Expression =>
  signed ? wide.fromSigned(signExtend(v, size)) : wide.fromUnsigned(truncate(v, size));

/** Writes a double-width result: to AX for bytes, else to DX:AX or EDX:EAX. */
function writePair(e: Emitter, low: Value, high: Value, size: number): void {
  if (size === 1) return e.setRegister(Reg.eax, or(and(low, 0xff), mul(high, 0x100)), 2);
  e.setRegister(Reg.eax, low, size);
  e.setRegister(Reg.edx, high, size);
}

function product(e: Emitter, a: Value, b: Value, size: number, signed: boolean): Value {
  e.emit(set(Local.wide, wide.mul(widen(a, size, signed), widen(b, size, signed))));
  const low = e.keep(wide.low(WIDE));
  const overflow = e.keep(wide.ne(WIDE, widen(low, size, signed)));
  e.flags.fromResult(low, size, overflow, overflow);
  return low;
}

function multiplyAccumulator(e: Emitter, signed: boolean): void {
  const { size } = e.operands[0];
  const low = product(e, e.read(e.operands[0]), e.register(Reg.eax), size, signed);
  writePair(e, low, wide.low(wide.shrU(WIDE, 8 * size)), size);
}

function dividend(e: Emitter, size: number, signed: boolean): Expression {
  if (size === 1) return widen(e.register(Reg.eax), 2, signed);
  return wide.or(
    wide.shl(widen(e.register(Reg.edx), size, signed), 8 * size),
    widen(e.register(Reg.eax), size, false),
  );
}

function divide(e: Emitter, signed: boolean): void {
  const { size } = e.operands[0];
  const operand = e.read(e.operands[0]);
  const divisor = widen(operand, size, signed);
  // The one quotient that does not fit in 64 bits would trap the host.
  const isLowest = and(eq(e.register(Reg.edx), 1 << 31), isZero(e.register(Reg.eax)));
  const impossible = or(isZero(operand), signed && size === 4 ? isLowest : 0);
  e.emit(
    when(impossible, e.exitBefore(Exit.divideError)),
    set(Local.wide, dividend(e, size, signed)),
    set(Local.wide + 1, (signed ? wide.divS : wide.divU)(WIDE, divisor)),
    when(wide.ne(QUOTIENT, widen(wide.low(QUOTIENT), size, signed)), e.exitBefore(Exit.divideError)),
  );
  const remainder = e.keep(wide.low((signed ? wide.remS : wide.remU)(WIDE, divisor)));
  writePair(e, wide.low(QUOTIENT), remainder, size);
}

export const multiply: Family = {
  mul: translated((e) => multiplyAccumulator(e, false)),
  imul: translated((e) => {
    if (e.operands.length === 1) return multiplyAccumulator(e, true);
    const [a, b] = e.operands.slice(-2).map((operand) => e.read(operand));
    e.place(e.operands[0]).write(product(e, a, b, e.operands[0].size, true));
  }),
  div: translated((e) => divide(e, false)),
  idiv: translated((e) => divide(e, true)),

  cbw: translated((e) => e.setRegister(Reg.eax, signExtend(e.register(Reg.eax), 1), 2)),
  cwde: translated((e) => e.setRegister(Reg.eax, signExtend(e.register(Reg.eax), 2))),
  cwd: translated((e) => e.setRegister(Reg.edx, shrS(signExtend(e.register(Reg.eax), 2), 15), 2)),
  cdq: translated((e) => e.setRegister(Reg.edx, shrS(e.register(Reg.eax), 31))),
};
