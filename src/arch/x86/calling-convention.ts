// cdecl, from the System V i386 ABI: arguments on the stack above the return address, and the result in EAX.
import type { Binary } from "../../formats/binary.ts";
import type { FrameState, GuestMemory } from "../../formats/memory.ts";
import { Activity, type CpuState, type GeneralRegisters, Reg, Seg } from "../../machine/cpu/state.ts";
import { CpuWord } from "../../machine/layout.ts";
import type { Pc } from "../../machine/pc.ts";
import type { CallingConvention, Registers, SavedRegister } from "../architecture.ts";
import { fromNamed, REGISTER_NAMES, toNamed } from "./registers.ts";
import { callerOf, returnAddresses, unwind } from "./unwind.ts";

/** A return address and one argument. */
const FRAME_BYTES = 8;
const RED_ZONE = 64;

function inTrapFrame(read: SavedRegister): Registers {
  const all = REGISTER_NAMES.map(read);
  return { pc: all.pop()!, sp: all[Reg.esp], fp: all[Reg.ebp], all };
}

export function frameStateOf(
  binary: Binary,
  registers: GeneralRegisters,
  memory: GuestMemory,
  gsBase?: number,
): FrameState {
  return {
    pc: registers.eip,
    register: (number) => registers[REGISTER_NAMES[number]],
    callFrame: () => callerOf(binary, registers.eip, registers, memory)?.esp,
    // Older kernels keep the current CPU and process at offsets from the base of %gs.
    perCpuAddress(linkName) {
      const offset = /%gs:(\d+)$/.exec(linkName)?.[1];
      return offset === undefined || gsBase === undefined ? undefined : gsBase + Number(offset);
    },
  };
}

export function callingConvention(machine: Pc): CallingConvention {
  const { cpu } = machine;
  const placeOfArgument = (position: number): number => cpu.sp + 4 * (position + 1);
  return {
    names: { pc: "eip", sp: "esp", fp: "ebp" },
    registers: (of: CpuState = cpu) => fromNamed(of.registers()),
    inTrapFrame,
    inContext: (read, { address, size }) => ({ ...inTrapFrame(read), sp: address + size }),
    argument: (position, memory) => memory.read(placeOfArgument(position), 4) ?? 0,
    placeOfArgument,
    returnAddress: (memory) => memory.read(cpu.sp, 4) ?? 0,
    staticArgument: () => cpu.words[Reg.eax],
    result: () => cpu.words[Reg.eax],
    unwind: (binary, registers, memory) => unwind(binary, toNamed(registers), memory),
    guessReturns: (memory, from) =>
      returnAddresses(from?.sp ?? cpu.sp, from?.fp ?? cpu.words[Reg.ebp], memory),
    frameState: (binary, memory) => frameStateOf(binary, cpu.registers(), memory, cpu.base(Seg.gs) >>> 0),

    argumentOf(name, mostDepth, binary, from, memory) {
      let registers: Partial<GeneralRegisters> | undefined = toNamed(from);
      for (let depth = 0; depth <= mostDepth && registers?.eip !== undefined; depth++) {
        const pc: number = registers.eip - (depth > 0 ? 1 : 0);
        registers = callerOf(binary, pc, registers, memory);
        if (binary.symbolAt(pc)?.linkName !== name) continue;
        return registers?.esp === undefined ? undefined : memory.read(registers.esp, 4);
      }
      return undefined;
    },

    stageCalls(argument, count) {
      // Each later call's frame lies above, where no callee writes.
      const frames = (cpu.sp - RED_ZONE - count * FRAME_BYTES) & ~3;
      for (let at = frames; at < frames + count * FRAME_BYTES; at += FRAME_BYTES)
        if (!machine.poke(at, 0) || !machine.poke(at + 4, argument)) return undefined;
      cpu.words[CpuWord.activity] = Activity.running;
      return (index, address) => {
        cpu.words[Reg.esp] = frames + index * FRAME_BYTES;
        cpu.eip = address;
      };
    },
  };
}
