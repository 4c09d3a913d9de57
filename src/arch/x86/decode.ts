import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import type { Instruction } from "../architecture.ts";
import { CALL } from "./opcodes.ts";

/** A register, by its x86 number, plus a constant. */
export interface Sum {
  register: number;
  offset: number;
}

/** What an instruction does that bears on the stack frame. */
export type Effect =
  | { kind: "push"; register?: number }
  | { kind: "pop"; register?: number }
  | { kind: "set"; register: number; to: Sum }
  | { kind: "load"; register: number; from: Sum }
  | { kind: "store"; register: number; to: Sum }
  | { kind: "clobber"; register: number }
  | { kind: "align" | "switchStack" };

export interface DecodedInstruction extends Instruction {
  effects: Effect[];
}

/** `mov` from a register to memory. */
const STORE_OPCODES = [0x89, 0xa3];
/** The opcodes of `mov`, `cmp`, `test` and `push` that read a word of memory. */
const READ_OPCODES = [0x8b, 0x39, 0x3b, 0x81, 0x83, 0x85, 0xf7, 0xff];

export const [EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI] = [0, 1, 2, 3, 4, 5, 6, 7];

let loaded: typeof Iced | undefined;

/** The decoder takes long to load, and most commands never unwind a stack. */
export function iced(): typeof Iced {
  return (loaded ??= createRequire(import.meta.url)("iced-x86") as typeof Iced);
}

/** Decodes one function's code. */
export function decode(code: Uint8Array, address: number): DecodedInstruction[] {
  const { Decoder, DecoderOptions, InstructionInfoFactory, OpKind } = iced();
  const decoder = new Decoder(32, code, DecoderOptions.None);
  const instruction = new (iced().Instruction)();
  const factory = new InstructionInfoFactory();
  decoder.ip = BigInt(address);
  const all = Buffer.from(code);
  const steps: DecodedInstruction[] = [];
  while (decoder.canDecode) {
    decoder.decodeOut(instruction);
    const flow = flowOf(instruction);
    const target = flow === "branch" || flow === "jump" ? instruction.nearBranch32 : undefined;
    const effects = flow === "padding" ? [] : (stackEffects(instruction) ?? clobbers(instruction, factory));
    const hasMemoryOperand =
      flow !== "padding" && [0, 1].some((i) => instruction.opKind(i) === OpKind.Memory);
    const [at, next] = [instruction.ip32, instruction.nextIP32];
    const bytes = all.subarray((at - address) >>> 0, (next - address) >>> 0);
    const isWhole = !instruction.isInvalid;
    const isStore = isWhole && STORE_OPCODES.includes(bytes[0]) && bytes.length > 4;
    steps.push({
      ...{ address: at, next, effects, flow, target, hasMemoryOperand },
      callee: isWhole && bytes[0] === CALL.opcode ? instruction.nearBranch32 : undefined,
      storesTo: isStore ? bytes.readUInt32LE(bytes.length - 4) : undefined,
      readsField: isWhole && hasMemoryOperand ? displacementRead(bytes) : undefined,
    });
  }
  for (const object of [decoder, instruction, factory]) object.free();
  return steps;
}

/** The displacement in an instruction that reads `[register + displacement]`, other than on the stack. */
function displacementRead(bytes: Buffer): number | undefined {
  if (!READ_OPCODES.includes(bytes[0])) return undefined;
  const [mode, hasIndex] = [bytes[1] >> 6, (bytes[1] & 7) === ESP];
  const [base, at] = hasIndex ? [bytes[2] & 7, 3] : [bytes[1] & 7, 2];
  if (mode === 0) return base === EBP ? bytes.readInt32LE(at) : 0;
  if (mode === 3 || base === ESP || base === EBP) return undefined;
  return mode === 1 ? bytes.readInt8(at) : bytes.readInt32LE(at);
}

function flowOf(instruction: Iced.Instruction): DecodedInstruction["flow"] {
  const { FlowControl, Mnemonic, Register } = iced();
  const { mnemonic } = instruction;
  if (mnemonic === Mnemonic.Push && instruction.op0Register === Register.DS) return "trap";
  // prettier-ignore
  switch (instruction.flowControl) {
    case FlowControl.Call: case FlowControl.IndirectCall: return "call";
    case FlowControl.ConditionalBranch: return "branch";
    case FlowControl.UnconditionalBranch: return "jump";
    case FlowControl.IndirectBranch: return "computedJump";
    case FlowControl.Return: return mnemonic === Mnemonic.Iretd ? "trap" : "return";
    // `ud2` is gcc's way to end a path, as is a call that does not return.
    case FlowControl.Exception: return "call";
  }
  const loadsItself =
    mnemonic === Mnemonic.Lea &&
    instruction.memoryBase === instruction.op0Register &&
    instruction.memoryIndex === Register.None &&
    !Number(instruction.memoryDisplacement);
  return mnemonic === Mnemonic.Nop || loadsItself ? "padding" : "on";
}

function numberOf(register: Iced.Register): number | undefined {
  const number = register - iced().Register.EAX;
  return number >= EAX && number <= EDI ? number : undefined;
}

function memoryOperand(instruction: Iced.Instruction, operand: number): Sum | undefined {
  const { OpKind, Register } = iced();
  if (instruction.opKind(operand) !== OpKind.Memory || instruction.memoryIndex !== Register.None)
    return undefined;
  const register = numberOf(instruction.memoryBase);
  return register === undefined
    ? undefined
    : { register, offset: Number(instruction.memoryDisplacement) | 0 };
}

function set(register: number, from: number, offset = 0): Effect {
  return { kind: "set", register, to: { register: from, offset } };
}

/** Undefined for an instruction that only computes. */
function stackEffects(instruction: Iced.Instruction): Effect[] | undefined {
  const { Mnemonic, OpKind } = iced();
  const first = numberOf(instruction.op0Register);
  const second = numberOf(instruction.op1Register);
  switch (instruction.mnemonic) {
    case Mnemonic.Push:
    case Mnemonic.Pushfd:
      return [{ kind: "push", register: first }];
    case Mnemonic.Pop:
    case Mnemonic.Popfd:
      return [{ kind: "pop", register: first }];
    case Mnemonic.Pushad:
      return [EAX, ECX, EDX, EBX, undefined, EBP, ESI, EDI].map((register) => ({ kind: "push", register }));
    case Mnemonic.Popad:
      return [EDI, ESI, EBP, undefined, EBX, EDX, ECX, EAX].map((register) => ({ kind: "pop", register }));
    case Mnemonic.Leave:
      return [set(ESP, EBP), { kind: "pop", register: EBP }];
    case Mnemonic.Call:
      return [EAX, ECX, EDX].map((register) => ({ kind: "clobber", register }));
    case Mnemonic.Int:
      return [{ kind: "clobber", register: EAX }];
    case Mnemonic.And:
      return first === ESP ? [{ kind: "align" }] : undefined;
    case Mnemonic.Add:
    case Mnemonic.Sub: {
      const immediate = [OpKind.Immediate8to32, OpKind.Immediate32].includes(instruction.op1Kind);
      if (first !== ESP || !immediate) return undefined;
      const amount = Number(BigInt.asIntN(32, instruction.immediate(1)));
      return [set(ESP, ESP, instruction.mnemonic === Mnemonic.Add ? amount : -amount)];
    }
    case Mnemonic.Lea: {
      const to = memoryOperand(instruction, 1);
      return first !== undefined && to ? [{ kind: "set", register: first, to }] : undefined;
    }
    case Mnemonic.Mov: {
      if (first === ESP && second !== EBP) return [{ kind: "switchStack" }];
      if (first !== undefined && second !== undefined) return [set(first, second)];
      const [to, from] = [memoryOperand(instruction, 0), memoryOperand(instruction, 1)];
      if (first !== undefined && from) return [{ kind: "load", register: first, from }];
      return second !== undefined && to ? [{ kind: "store", register: second, to }] : undefined;
    }
    default:
      return undefined;
  }
}

function clobbers(instruction: Iced.Instruction, factory: Iced.InstructionInfoFactory): Effect[] {
  const { OpAccess, RegisterExt } = iced();
  const writes = [OpAccess.Write, OpAccess.CondWrite, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
  const info = factory.info(instruction);
  const effects: Effect[] = [];
  for (const used of info.usedRegisters() as Iced.UsedRegister[]) {
    const register = numberOf(RegisterExt.fullRegister32(used.register));
    if (register !== undefined && writes.includes(used.access)) effects.push({ kind: "clobber", register });
    used.free();
  }
  info.free();
  return effects;
}
