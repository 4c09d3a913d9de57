import type * as Iced from "iced-x86";
import type { DataFlow } from "../architecture.ts";
import { ESP, iced } from "./decode.ts";

/** The flags count as one more register. */
const FLAGS = 8;

export function dataFlowOf(code: Uint8Array): DataFlow {
  const { Decoder, DecoderOptions, InstructionInfoFactory, Mnemonic, OpAccess, OpKind, RegisterExt } = iced();
  const [decoder, factory] = [new Decoder(32, code, DecoderOptions.None), new InstructionInfoFactory()];
  const instruction = decoder.decode();
  const info = factory.info(instruction);
  const numberOf = (register: Iced.Register): number =>
    RegisterExt.fullRegister32(register) - iced().Register.EAX;
  const operands = Array.from({ length: instruction.opCount }, (_, i) => i);
  const named = operands.flatMap((i) =>
    instruction.opKind(i) === OpKind.Register ? [numberOf(instruction.opRegister(i))] : [],
  );
  const pointer = instruction.mnemonic === Mnemonic.Lea ? -1 : numberOf(instruction.memoryBase);
  const sources = instruction.rflagsRead ? [FLAGS] : [];
  const targets = instruction.rflagsModified ? [FLAGS] : [];
  for (const used of info.usedRegisters() as Iced.UsedRegister[]) {
    const [register, access] = [numberOf(used.register), used.access];
    used.free();
    if (register < 0 || register >= FLAGS || register === ESP) continue;
    if (access !== OpAccess.Write && (register !== pointer || named.includes(register)))
      sources.push(register);
    if (access !== OpAccess.Read && access !== OpAccess.CondRead) targets.push(register);
  }
  const kind = kindOf(instruction, sources.length === 0);
  for (const object of [info, factory, instruction, decoder]) object.free();
  return { kind, sources, targets, conditions: [FLAGS] };
}

/** The sum reaches only the flags, so those must be set again, or given up at a call, before anything reads them. */
export function onlyCounts(code: Uint8Array): boolean {
  const { Decoder, DecoderOptions, FlowControl, Mnemonic, OpKind } = iced();
  const decoder = new Decoder(32, code, DecoderOptions.None);
  const all = decoder.decodeAll() as Iced.Instruction[];
  const [first, ...rest] = all;
  const isCount =
    first.mnemonic === Mnemonic.Inc || (first.mnemonic === Mnemonic.Add && first.op1Kind !== OpKind.Register);
  const decisive = rest.find(
    (each) => each.rflagsRead || each.rflagsModified || each.flowControl !== FlowControl.Next,
  );
  const dropsFlags =
    decisive?.rflagsRead === 0 &&
    (decisive.flowControl === FlowControl.Call || (first.rflagsModified & ~decisive.rflagsModified) === 0);
  for (const object of [...all, decoder]) object.free();
  return isCount && dropsFlags;
}

function kindOf(instruction: Iced.Instruction, hasNoSource: boolean): DataFlow["kind"] {
  const { ConditionCode, FlowControl, Mnemonic, OpKind } = iced();
  const { flowControl, mnemonic } = instruction;
  if (instruction.conditionCode !== ConditionCode.None) return "decision";
  if (flowControl === FlowControl.Call || flowControl === FlowControl.IndirectCall) return "call";
  if (flowControl === FlowControl.Return) return "return";
  if (flowControl === FlowControl.Interrupt) return "system-call";
  const isTruthValue =
    mnemonic === Mnemonic.Xor ||
    (mnemonic === Mnemonic.Mov &&
      /^Immediate/.test(OpKind[instruction.op1Kind]) &&
      instruction.immediate(1) <= 1n);
  return isTruthValue && hasNoSource ? "truth-value" : "other";
}
