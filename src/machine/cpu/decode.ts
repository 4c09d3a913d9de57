import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import { Seg } from "./state.ts";

// Through require, since an import would first scan the package's megabyte of JavaScript for its exports.
const iced = createRequire(import.meta.url)("iced-x86") as typeof Iced;
const { OpKind, Register, FlowControl } = iced;

export interface RegisterOperand {
  kind: "register";
  index: number;
  size: number;
  /** AH, CH, DH or BH. */
  high: boolean;
}

export interface MemoryOperand {
  kind: "memory";
  size: number;
  segment: number;
  base?: RegisterOperand;
  index?: RegisterOperand;
  scale: number;
  displacement: number;
  addressSize: number;
}

export type Operand =
  | RegisterOperand
  | MemoryOperand
  | { kind: "immediate"; value: number; size: number }
  | { kind: "far"; selector: number; offset: number; size: number }
  | { kind: "segment" | "control" | "debug" | "float" | "other"; index: number; size: number };

/** One instruction as plain data. Addresses are signed 32-bit offsets in the code segment. */
export interface Instruction {
  eip: number;
  next: number;
  length: number;
  /** In lower case; "invalid" for bytes that are no instruction. */
  mnemonic: string;
  /** iced-x86's name for the exact encoding, such as `Jmp_m1632`. */
  form: string;
  operands: Operand[];
  lock: boolean;
  repeat: "equal" | "unequal" | undefined;
  /** How far it moves the stack pointer. */
  stackChange: number;
  /** Where a direct jump or call goes. */
  target: number | undefined;
  flow: "next" | "conditional" | "jump" | "call" | "end";
}

export const register = (index: number, size: number): RegisterOperand => ({
  kind: "register",
  index,
  size,
  high: false,
});

function registerOperand(id: Iced.Register): Operand {
  if (id <= Register.BH) return { ...register((id - Register.AL) & 3, 1), high: id >= Register.AH };
  if (id >= Register.AX && id <= Register.DI) return register(id - Register.AX, 2);
  if (id >= Register.EAX && id <= Register.EDI) return register(id - Register.EAX, 4);
  if (id >= Register.ES && id <= Register.GS) return { kind: "segment", index: id - Register.ES, size: 2 };
  if (id >= Register.CR0 && id <= Register.CR15)
    return { kind: "control", index: id - Register.CR0, size: 4 };
  if (id >= Register.DR0 && id <= Register.DR15) return { kind: "debug", index: id - Register.DR0, size: 4 };
  if (id >= Register.ST0 && id <= Register.ST7) return { kind: "float", index: id - Register.ST0, size: 10 };
  return { kind: "other", index: id, size: 0 };
}

function memoryOperand(raw: Iced.Instruction, kind: Iced.OpKind): MemoryOperand {
  // A gather's index is a vector register, which has no place here.
  const optional = (id: Iced.Register): RegisterOperand | undefined =>
    id === Register.None || id > Register.EDI ? undefined : (registerOperand(id) as RegisterOperand);
  const stringPointer = STRING_POINTERS.get(kind);
  const base = optional(stringPointer ?? raw.memoryBase);
  const index = optional(raw.memoryIndex);
  const isDestination = kind === OpKind.MemoryESDI || kind === OpKind.MemoryESEDI;
  return {
    kind: "memory",
    size: iced.MemorySizeExt.size(raw.memorySize),
    segment: isDestination ? Seg.es : raw.memorySegment - Register.ES,
    base,
    index,
    scale: raw.memoryIndexScale,
    displacement: Number(raw.memoryDisplacement) | 0,
    addressSize: (base ?? index)?.size ?? raw.memoryDisplSize,
  };
}

const STRING_POINTERS = new Map([
  [OpKind.MemorySegSI, Register.SI],
  [OpKind.MemorySegESI, Register.ESI],
  [OpKind.MemorySegDI, Register.DI],
  [OpKind.MemorySegEDI, Register.EDI],
  [OpKind.MemoryESDI, Register.DI],
  [OpKind.MemoryESEDI, Register.EDI],
]);

function operand(raw: Iced.Instruction, position: number): Operand {
  const kind = raw.opKind(position);
  const immediate = (size: number): Operand => ({
    kind: "immediate",
    value: Number(BigInt.asUintN(8 * size, raw.immediate(position))) | 0,
    size,
  });
  switch (kind) {
    case OpKind.Register:
      return registerOperand(raw.opRegister(position));
    case OpKind.NearBranch16:
      return { kind: "immediate", value: raw.nearBranch16, size: 2 };
    case OpKind.NearBranch32:
      return { kind: "immediate", value: raw.nearBranch32 | 0, size: 4 };
    case OpKind.FarBranch16:
      return { kind: "far", selector: raw.farBranchSelector, offset: raw.farBranch16, size: 2 };
    case OpKind.FarBranch32:
      return { kind: "far", selector: raw.farBranchSelector, offset: raw.farBranch32 | 0, size: 4 };
    case OpKind.Immediate8:
    case OpKind.Immediate8_2nd:
      return immediate(1);
    case OpKind.Immediate16:
    case OpKind.Immediate8to16:
      return immediate(2);
    case OpKind.Immediate32:
    case OpKind.Immediate8to32:
      return immediate(4);
    default:
      return memoryOperand(raw, kind);
  }
}

const FLOWS = new Map<Iced.FlowControl, Instruction["flow"]>([
  [FlowControl.Next, "next"],
  [FlowControl.Interrupt, "next"],
  [FlowControl.ConditionalBranch, "conditional"],
  [FlowControl.UnconditionalBranch, "jump"],
  [FlowControl.Call, "call"],
  [FlowControl.IndirectCall, "call"],
]);

function plain(raw: Iced.Instruction, eip: number, bits: number): Instruction {
  const operands: Operand[] = [];
  for (let i = 0, count = raw.opCount; i < count; i++) operands.push(operand(raw, i));
  const flow = FLOWS.get(raw.flowControl) ?? "end";
  const first = operands.at(0);
  const length = Math.max(raw.length, 1);
  return {
    eip,
    next: bits === 16 ? (eip + length) & 0xffff : (eip + length) | 0,
    length,
    mnemonic: iced.Mnemonic[raw.mnemonic].toLowerCase(),
    form: iced.Code[raw.code],
    operands,
    lock: raw.hasLockPrefix,
    repeat: raw.hasRepnePrefix ? "unequal" : raw.hasRepePrefix ? "equal" : undefined,
    stackChange: raw.stackPointerIncrement,
    target: flow !== "next" && flow !== "end" && first?.kind === "immediate" ? first.value : undefined,
    flow,
  };
}

/** Decodes anywhere within one stretch of bytes. Must be closed. */
export class Decoder {
  private readonly decoder: Iced.Decoder;
  private readonly raw = new iced.Instruction();
  private readonly bits: number;

  constructor(bytes: Uint8Array, bits: number) {
    this.decoder = new iced.Decoder(bits, bytes, iced.DecoderOptions.None);
    this.bits = bits;
  }

  /** Undefined if the instruction runs past the end of the bytes. */
  at(offset: number, eip: number): Instruction | undefined {
    this.decoder.position = offset;
    this.decoder.ip = BigInt(eip >>> 0);
    this.decoder.decodeOut(this.raw);
    if (this.decoder.lastError === iced.DecoderError.NoMoreBytes) return undefined;
    return plain(this.raw, eip, this.bits);
  }

  /** The instruction last decoded, as `objdump` would write it. */
  text(): string {
    const formatter = new iced.Formatter(iced.FormatterSyntax.Gas);
    formatter.uppercaseHex = false;
    const text = formatter.format(this.raw);
    formatter.free();
    return text;
  }

  close(): void {
    this.decoder.free();
    this.raw.free();
  }
}

/** The first instruction in `bytes`, as 32-bit code in AT&T syntax. */
export function disassemble(bytes: Uint8Array, eip: number): { text: string; length: number } {
  const decoder = new Decoder(bytes, 32);
  const length = decoder.at(0, eip | 0)?.length ?? 1;
  const text = decoder.text();
  decoder.close();
  return { text, length };
}
