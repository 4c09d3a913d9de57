import { CpuWord } from "../../../layout.ts";
import type { Instruction, MemoryOperand } from "../../decode.ts";
import { Fault, Vector } from "../../fault.ts";
import { Cr0 } from "../../state.ts";
import { all, hosted, type Family } from "../meaning.ts";
import { isZero } from "./float.ts";
import { positionOf } from "./transfer.ts";
import { Condition, EXCEPTION_BITS, floating, INITIAL_CONTROL, type Fpu } from "./unit.ts";

const Tag = { valid: 0, zero: 1, special: 2, empty: 3 } as const;
const POSITIONS = [0, 1, 2, 3, 4, 5, 6, 7];
const ENVIRONMENT_FIELDS = 7;
const REGISTER_BITS = 80;

function initialise(fpu: Fpu): void {
  fpu.control = INITIAL_CONTROL;
  fpu.status = fpu.inUse = 0;
}

function tagOf(fpu: Fpu, position: number): number {
  const x = fpu.get(position);
  if (!(fpu.inUse & (1 << fpu.physical(position)))) return Tag.empty;
  return isZero(x) ? Tag.zero : x.kind === "finite" && fpu.hasExponent(position) ? Tag.valid : Tag.special;
}

/** A saved image is seven fields of 16 or 32 bits, and then the registers if the operand has room for them. */
function imageOf({ operands }: Instruction): {
  memory: MemoryOperand;
  fieldBits: number;
  positions: number[];
} {
  const memory = operands[0] as MemoryOperand;
  const environmentBytes = memory.size % REGISTER_BITS;
  const positions = environmentBytes === memory.size ? [] : POSITIONS;
  return { memory, fieldBits: (8 * environmentBytes) / ENVIRONMENT_FIELDS, positions };
}

const registerShift = (fieldBits: number, position: number): bigint =>
  BigInt(ENVIRONMENT_FIELDS * fieldBits + REGISTER_BITS * position);

/** The fields that locate the last instruction and its operand are left zero. */
function save(fpu: Fpu, instruction: Instruction): void {
  const { memory, fieldBits, positions } = imageOf(instruction);
  const tags = POSITIONS.reduce((sum, at) => sum | (tagOf(fpu, at) << (2 * fpu.physical(at))), 0);
  let image = 0n;
  [fpu.control, fpu.status, tags].forEach((field, i) => (image |= BigInt(field) << BigInt(i * fieldBits)));
  for (const position of positions) image |= fpu.bits(position) << registerShift(fieldBits, position);
  fpu.core.writeWide(memory, image);
}

function restore(fpu: Fpu, instruction: Instruction): void {
  const { memory, fieldBits, positions } = imageOf(instruction);
  const image = fpu.core.readWide(memory);
  const [control, status, tags] = [0, 1, 2].map((i) => Number((image >> BigInt(i * fieldBits)) & 0xffffn));
  fpu.control = control;
  fpu.status = status;
  fpu.inUse = POSITIONS.reduce((sum, at) => sum | (+(((tags >> (2 * at)) & 3) !== Tag.empty) << at), 0);
  for (const position of positions) {
    fpu.setBits(position, BigInt.asUintN(REGISTER_BITS, image >> registerShift(fieldBits, position)));
  }
}

export const floatManagement: Family = {
  fninit: floating(initialise),
  fnclex: floating((fpu) => (fpu.status &= 0x7f00)),
  fldcw: floating((fpu, { operands }) => (fpu.control = fpu.core.readOperand(operands[0]))),
  fnstcw: floating((fpu, { operands }) => fpu.core.writeOperand(operands[0], fpu.control)),
  fnstsw: floating((fpu, { operands }) => fpu.core.writeOperand(operands[0], fpu.status)),

  ...all("fldenv frstor", floating(restore)),
  fnstenv: floating((fpu, instruction) => {
    save(fpu, instruction);
    fpu.control |= EXCEPTION_BITS;
  }),
  fnsave: floating((fpu, instruction) => {
    save(fpu, instruction);
    initialise(fpu);
  }),

  ...all(
    "ffree ffreep",
    floating((fpu, { operands, mnemonic }) => {
      fpu.free(positionOf(operands[0]));
      if (mnemonic === "ffreep") fpu.pop();
    }),
  ),
  ...all(
    "fincstp fdecstp",
    floating((fpu, { mnemonic }) => {
      fpu.rotate(mnemonic === "fincstp" ? 1 : -1);
      fpu.setConditions(0, Condition.c1);
    }),
  ),
  ...all(
    "fnop fneni fndisi fnsetpm",
    floating(() => {}),
  ),

  wait: hosted(({ cpu }) => {
    const cr0 = cpu.words[CpuWord.cr0];
    if (cr0 & Cr0.monitorFpu && cr0 & Cr0.taskSwitched) throw new Fault(Vector.noFpu);
  }),
};
