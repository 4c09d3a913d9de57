/**
 * Intel syntax through iced-x86's encoder, so that these tests need no toolchain. A statement ends at a newline
 * or `;`, and a comment starts with `#`. One of iced's form names (`Add_rm32_imm8`) picks an exact encoding.
 */
import { createRequire } from "node:module";
import type * as Iced from "iced-x86";

export const iced = createRequire(import.meta.url)("iced-x86") as typeof Iced;
const { OpKind } = iced;

const PREFIXES = {
  lock: 0xf0,
  rep: 0xf3,
  repne: 0xf2,
  a16: 0x67,
  es: 0x26,
  ss: 0x36,
  ds: 0x3e,
  cs: 0x2e,
  fs: 0x64,
  gs: 0x65,
};
const SIZES = { byte: 1, word: 2, dword: 4, far: 6, qword: 8, tword: 10 };
const DATA = { db: 1, dw: 2, dd: 4 };
const VALUE_KINDS = {
  imm8: OpKind.Immediate8,
  imm8_const_1: OpKind.Immediate8,
  imm8sex16: OpKind.Immediate8to16,
  imm8sex32: OpKind.Immediate8to32,
  imm16: OpKind.Immediate16,
  imm32: OpKind.Immediate32,
};
const STRING_KINDS = { seg_rSI: OpKind.MemorySegESI, es_rDI: OpKind.MemoryESEDI };

export type Form = ReturnType<typeof describe>;

function describe(code: Iced.Code) {
  const info = iced.CodeExt.opCode(code);
  const form = {
    code,
    name: iced.Code[code],
    mnemonic: iced.Mnemonic[info.mnemonic].toLowerCase(),
    kinds: Array.from({ length: info.opCount }, (_, i) => iced.OpCodeOperandKind[info.opKind(i)]),
    operandSize: info.operandSize,
    memorySize: iced.MemorySizeExt.size(info.memorySize),
    canLock: info.canUseLockPrefix,
    exists: info.isInstruction && info.mode32 && info.encoding === 0 && !info.decoderOption && !info.fwait,
  };
  info.free();
  return form;
}

/** Every encoding that a 32-bit CPU without vector prefixes can have. */
export const FORMS = Object.values(iced.Code)
  .filter((code) => typeof code === "number")
  .map(describe)
  .filter((form) => form.exists);
const BY_NAME = new Map(FORMS.map((form) => [form.name, form]));

const registerOf = (text: string): Iced.Register | undefined =>
  /^[a-z]/.test(text) ? iced.Register[text.toUpperCase()] : undefined;

type Evaluate = (expression: string) => number;

function setMemory(instruction: Iced.Instruction, inside: string, evaluate: Evaluate, bits: number) {
  const constants = ["0"];
  for (const term of inside.split("+").map((text) => text.trim())) {
    const [name, scale] = term.split("*");
    const register = registerOf(name);
    if (register === undefined) constants.push(term);
    else if (!scale && !instruction.memoryBase) instruction.memoryBase = register;
    else [instruction.memoryIndex, instruction.memoryIndexScale] = [register, Number(scale ?? 1)];
  }
  const base = instruction.memoryBase;
  const size = base ? iced.RegisterExt.size(base) : bits / 8;
  const displacement = evaluate(constants.join("+"));
  // A label's value must not change the instruction's length between passes.
  const isNumeric = constants.every((term) => !Number.isNaN(Number(term)));
  instruction.memoryDisplSize = base && isNumeric ? +(displacement !== 0) : size;
  instruction.memoryDisplacement = BigInt.asUintN(8 * size, BigInt(displacement));
}

/** Throws if the operands do not suit the form. */
function fill(
  instruction: Iced.Instruction,
  form: Form,
  operands: string[],
  evaluate: Evaluate,
  bits: number,
) {
  const isString = form.kinds.some((kind) => kind in STRING_KINDS);
  if (operands.length !== (isString ? 0 : form.kinds.length)) throw new Error("wrong number of operands");
  instruction.code = form.code;
  form.kinds.forEach((kind, i) => {
    const text = operands[i] ?? kind;
    const memory = /^(\w*) ?\[(.*)\]$/.exec(text);
    if (kind in STRING_KINDS) {
      instruction.setOpKind(i, STRING_KINDS[kind]);
    } else if (memory) {
      if (memory[1] && SIZES[memory[1]] !== form.memorySize) throw new Error("wrong size");
      instruction.setOpKind(i, OpKind.Memory);
      setMemory(instruction, memory[2], evaluate, bits);
    } else if (registerOf(text) !== undefined) {
      instruction.setOpRegister(i, registerOf(text)!);
    } else if (kind.startsWith("farbr")) {
      instruction.setOpKind(i, kind === "farbr2_2" ? OpKind.FarBranch16 : OpKind.FarBranch32);
      [instruction.farBranchSelector, instruction.farBranch32] = text.split(":").map(evaluate);
    } else if (kind.startsWith("br")) {
      instruction.setOpKind(i, kind.startsWith("br16") ? OpKind.NearBranch16 : OpKind.NearBranch32);
      instruction.nearBranch32 = evaluate(text);
    } else {
      if (!(kind in VALUE_KINDS)) throw new Error("not an immediate");
      instruction.setOpKind(
        i,
        form.mnemonic === "enter" && i === 1 ? OpKind.Immediate8_2nd : VALUE_KINDS[kind],
      );
      instruction.setImmediateI32(i, evaluate(text));
    }
  });
}

/** The forms that a mnemonic may mean: the mode's own operand size first, and long immediates and jumps. */
function candidates(name: string, operands: string[], bits: number): Form[] {
  if (BY_NAME.has(name)) return [BY_NAME.get(name)!];
  const isFar = operands.some((operand) => operand.includes(":"));
  const suits = ({ kinds }: Form) =>
    !kinds.some((kind) => kind.includes("sex")) && kinds.some((kind) => kind.startsWith("farbr")) === isFar;
  const cost = ({ operandSize, kinds }: Form) => 2 * +(operandSize === 48 - bits) + +/^br.*1$/.test(kinds[0]);
  return FORMS.filter((form) => form.mnemonic === name && suits(form)).sort((a, b) => cost(a) - cost(b));
}

function encode(statement: string, address: number, evaluate: Evaluate, bits: number): number[] {
  const [, name, rest] = /^(\S+)\s*(.*)$/.exec(statement)!;
  if (name in PREFIXES) return [PREFIXES[name], ...encode(rest, address + 1, evaluate, bits)];
  const operands = rest ? rest.split(/,\s*/) : [];
  if (name in DATA) {
    return operands.flatMap((text) => [
      ...new Uint8Array(Uint32Array.of(evaluate(text)).buffer, 0, DATA[name]),
    ]);
  }
  for (const form of candidates(name, operands, bits)) {
    const [instruction, encoder] = [new iced.Instruction(), new iced.Encoder(bits)];
    try {
      fill(instruction, form, operands, evaluate, bits);
      encoder.encode(instruction, BigInt(address));
      return [...encoder.takeBuffer()];
    } catch {
      // The next form may suit.
    } finally {
      instruction.free();
      encoder.free();
    }
  }
  throw new Error(`cannot assemble "${statement}"`);
}

export function assemble(source: string, origin: number) {
  const statements = source.replace(/#.*/g, "").split(/[\n;]/);
  const labels: Record<string, number> = {};
  const pass = (isLast: boolean) => {
    const bytes: number[] = [];
    let bits = 32;
    const term = (text: string) =>
      /^-?\d/.test(text) ? Number(text) : (labels[text] ?? (isLast ? NaN : origin + bytes.length));
    const evaluate = (expression: string) => {
      const sum = expression.split("+").reduce((total, text) => total + term(text.trim()), 0);
      if (Number.isNaN(sum)) throw new Error(`cannot evaluate "${expression}"`);
      return sum;
    };
    for (const text of statements) {
      const [, label, statement] = /^\s*(?:(\w+):)?\s*(.*?)\s*$/.exec(text)!;
      if (label) labels[label] = origin + bytes.length;
      if (statement.startsWith("bits ")) bits = Number(statement.slice(5));
      else if (statement) bytes.push(...encode(statement, origin + bytes.length, evaluate, bits));
    }
    return Uint8Array.from(bytes);
  };
  if (source.includes(":")) pass(false);
  return { bytes: pass(true), labels };
}
