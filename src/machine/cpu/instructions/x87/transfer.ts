import type { Instruction, MemoryOperand, Operand } from "../../decode.ts";
import { Flag } from "../../state.ts";
import { all, type Family, type Meaning } from "../meaning.ts";
import { DOUBLE, EXTENDED, finite, fromInteger, pack, Rounding, SINGLE, unpack } from "./float.ts";
import type { Float, Format } from "./float.ts";
import { quieted, toInteger } from "./operations.ts";
import { floating, type Fpu } from "./unit.ts";

const FORMATS: Record<number, Format> = { 4: SINGLE, 8: DOUBLE, 10: EXTENDED };

/** The stack position that an operand names. */
export const positionOf = (operand: Operand): number => (operand.kind === "float" ? operand.index : 0);

const isCopiedWhole = (operand: Operand): boolean => FORMATS[operand.size] === EXTENDED;

function readBits(fpu: Fpu, operand: Operand): bigint {
  return operand.kind === "memory" ? fpu.core.readWide(operand) : fpu.bits(positionOf(operand));
}

/** An instruction's last operand, or ST(1) if it names none. */
export function source(fpu: Fpu, { operands, form }: Instruction): Float {
  const operand = operands.at(-1);
  if (!operand) return fpu.get(1);
  const bits = readBits(fpu, operand);
  if (form.endsWith("int")) return fromInteger(BigInt.asIntN(8 * operand.size, bits));
  const x = unpack(bits, FORMATS[operand.size]);
  return isCopiedWhole(operand) ? x : quieted(x, fpu);
}

const load = floating((fpu, instruction) => {
  const operand = instruction.operands.at(-1)!;
  if (isCopiedWhole(operand)) fpu.pushBits(readBits(fpu, operand));
  else fpu.push(source(fpu, instruction));
});

function store(pops: number): Meaning {
  return floating((fpu, { operands: [to] }) => {
    const bits = isCopiedWhole(to) ? fpu.bits(0) : pack(quieted(fpu.get(0), fpu), FORMATS[to.size], fpu);
    if (to.kind === "memory") fpu.core.writeWide(to, bits);
    else fpu.setBits(positionOf(to), bits);
    fpu.pop(pops);
  });
}

function storeInteger(pops: number, rounding?: number): Meaning {
  return floating((fpu, { operands: [to] }) => {
    const integer = toInteger(fpu.get(0), 8 * to.size, rounding ?? fpu.rounding, fpu);
    fpu.core.writeWide(to as MemoryOperand, integer);
    fpu.pop(pops);
  });
}

/** Irrational constants have four more bits than a register, so that they round as the control word says. */
function constant(significand: bigint, exponent: number): Meaning {
  return floating((fpu) => {
    fpu.push(finite(false, significand, exponent));
    fpu.raised = 0;
  });
}

function moveIf(flags: number, wanted: boolean): Meaning {
  return floating((fpu, { operands }) => {
    if (((fpu.core.cpu.eflags & flags) !== 0) === wanted) fpu.setBits(0, fpu.bits(positionOf(operands[1])));
  });
}

const MOVE_CONDITIONS = { b: Flag.carry, e: Flag.zero, be: Flag.carry | Flag.zero, u: Flag.parity };

export const floatTransfer: Family = {
  ...all("fld fild", load),
  fst: store(0),
  ...all("fstp fstpnce", store(1)),
  fist: storeInteger(0),
  fistp: storeInteger(1),
  fisttp: storeInteger(1, Rounding.towardZero),

  fxch: floating((fpu, { operands }) => {
    const position = positionOf(operands.at(-1)!);
    const other = fpu.bits(position);
    fpu.setBits(position, fpu.bits(0));
    fpu.setBits(0, other);
  }),

  ...Object.fromEntries(
    Object.entries(MOVE_CONDITIONS).flatMap(([name, flags]) => [
      [`fcmov${name}`, moveIf(flags, true)],
      [`fcmovn${name}`, moveIf(flags, false)],
    ]),
  ),

  fldz: constant(0n, 0),
  fld1: constant(1n, 0),
  fldpi: constant(0xc90f_daa2_2168_c234_cn, -66),
  fldl2t: constant(0xd49a_784b_cd1b_8afe_4n, -66),
  fldl2e: constant(0xb8aa_3b29_5c17_f0bb_bn, -67),
  fldlg2: constant(0x9a20_9a84_fbcf_f798_9n, -69),
  fldln2: constant(0xb172_17f7_d1cf_79ab_cn, -68),
};
