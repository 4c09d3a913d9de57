import { Decoder, disassemble, type RegisterOperand } from "../../machine/cpu/decode.ts";
import { Reg, Seg } from "../../machine/cpu/state.ts";
import type { Pc } from "../../machine/pc.ts";
import type { InstructionSet, NextInstruction } from "../architecture.ts";
import { dataFlowOf, onlyCounts } from "./data-flow.ts";
import { decode, EAX, EBP, ESP } from "./decode.ts";
import {
  bytesAt,
  CALL,
  isIndirectCall,
  JUMP_OPCODE,
  LONGEST_INSTRUCTION,
  RETURN_OPCODES,
} from "./opcodes.ts";
import { followsCall } from "./unwind.ts";

/** How far after a call its result is looked for, in instructions. */
const RESULT_REACH = 8;

function nextInstruction(machine: Pc): NextInstruction {
  const { cpu } = machine;
  const bytes = (): Uint8Array => bytesAt(machine, cpu.base(Seg.cs) + cpu.pc);
  const text = (): string => disassemble(bytes(), cpu.pc >>> 0).text;
  const valueOf = (register?: RegisterOperand): number => (register ? cpu.words[register.index] : 0);
  return {
    text,
    traps: () => text().startsWith("int"),
    copyEnds: () => (machine.splittable?.copies ? [cpu.words[Reg.esi], cpu.words[Reg.edi]] : undefined),
    operands() {
      const decoder = new Decoder(bytes(), 32);
      const instruction = decoder.at(0, cpu.pc);
      decoder.close();
      if (!instruction || /^(lea|nop)$/.test(instruction.mnemonic)) return [];
      return instruction.operands.flatMap((operand) => {
        if (operand.kind !== "memory") return [];
        const { segment, base, index, scale, displacement, size } = operand;
        return {
          address: (cpu.base(segment) + valueOf(base) + valueOf(index) * scale + displacement) >>> 0,
          size,
        };
      });
    },
    depthChange() {
      const code = machine.peek(cpu.pc >>> 0, 2) ?? 0;
      const opcode = code & 0xff;
      if (opcode === CALL.opcode || isIndirectCall(opcode, code >> 8)) return 1;
      return RETURN_OPCODES.includes(opcode) ? -1 : 0;
    },
  };
}

function addressesIn(code: Uint8Array): number[] {
  const bytes = Buffer.from(code);
  const addresses: number[] = [];
  for (let at = 0; at + 4 <= bytes.length; at++) addresses.push(bytes.readUInt32LE(at));
  return addresses;
}

function calleesIn(code: Uint8Array, address: number): number[] {
  const bytes = Buffer.from(code);
  const callees: number[] = [];
  for (let at = 0; at + CALL.length <= bytes.length; at++) {
    if (bytes[at] === CALL.opcode || bytes[at] === JUMP_OPCODE)
      callees.push((address + at + CALL.length + bytes.readInt32LE(at + 1)) >>> 0);
  }
  return callees;
}

function fieldGivenResult(code: Uint8Array, address: number): number | undefined {
  const holders = new Set([EAX]);
  const following = decode(code, address).slice(0, RESULT_REACH);
  for (const effect of following.flatMap(({ effects }) => effects)) {
    if (effect.kind === "store") {
      const { register, offset } = effect.to;
      if (holders.has(effect.register) && register !== ESP && register !== EBP) return offset;
    } else if (effect.kind === "set" && holders.has(effect.to.register) && effect.to.offset === 0) {
      holders.add(effect.register);
    } else if (effect.kind !== "push" && "register" in effect && effect.register !== undefined) {
      holders.delete(effect.register);
    }
  }
  return undefined;
}

export function instructionSet(machine: Pc): InstructionSet {
  return {
    longestInstruction: LONGEST_INSTRUCTION,
    resultRegister: EAX,
    next: nextInstruction(machine),
    dataFlow: dataFlowOf,
    ...{ decode, onlyCounts, addressesIn, calleesIn, fieldGivenResult, followsCall },
  };
}
