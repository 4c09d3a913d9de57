import type { Registers, SavedRegister } from "../arch/architecture.ts";
import type { Cpu } from "../arch/machine.ts";
import type { Binary, SourceFrame } from "../formats/binary.ts";
import type { GuestMemory } from "../formats/memory.ts";
import type { Guest } from "./guest.ts";

export interface Frame extends SourceFrame {
  /** In a program, not the kernel. */
  user: boolean;
}

/** The calls that some return addresses lead back to. Any that follows no call is left out. */
export function framesAtReturns(
  guest: Guest,
  binary: Binary | undefined,
  returns: number[],
  user: boolean,
): Frame[] {
  return returns
    .filter((pc) => binary && guest.arch.code.followsCall(binary, pc))
    .flatMap((pc) => binary!.locate(pc - 1).map((frame) => ({ ...frame, user })));
}

export function framesOf(
  guest: Guest,
  binary: Binary | undefined,
  registers: Registers,
  memory: GuestMemory,
): Frame[] {
  const { abi } = guest.arch;
  const user = binary !== guest.kernel;
  const frames = binary ? abi.unwind(binary, registers, memory).flatMap((entry) => entry.frames) : [];
  if (frames.length > 0) return frames.map((frame) => ({ ...frame, user }));
  // After a wild jump, the frame pointers may still say where it came from.
  const callers = framesAtReturns(guest, binary, abi.guessReturns(memory, registers), user);
  return [{ function: `0x${registers.pc.toString(16)}`, file: null, line: null, user }, ...callers];
}

export const kernelFrames = (guest: Guest, registers: Registers): Frame[] =>
  framesOf(guest, guest.kernel, registers, guest.kernelMemory);

/** Reads the registers that the kernel saved in a struct. Those that it lacks are 0. */
function savedIn({ kernel, kernelMemory }: Guest, struct: string, address: number): SavedRegister {
  const members = kernel.struct(struct)?.members ?? [];
  return (name) => {
    const member = members.find((each) => each.name === name);
    return (member && kernelMemory.read(address + member.offset, 4)) ?? 0;
  };
}

/** The registers that a thread had in its program, while it is in the kernel. */
export function userRegisters(guest: Guest, slot: number | undefined): Registers | undefined {
  const trapFrame = slot === undefined ? undefined : guest.threads?.field(slot, "tf");
  return trapFrame ? guest.arch.abi.inTrapFrame(savedIn(guest, "trapframe", trapFrame)) : undefined;
}

function userStack(guest: Guest, registers: Registers, memory: GuestMemory): Frame[] {
  // A program that cannot be told by its bytes has probably been freed.
  const program = guest.programAt(registers.pc, memory) ?? guest.commandProgram;
  return framesOf(guest, program, registers, memory);
}

/** Where a thread is in its program, while it is in the kernel. */
export function stackBelowTrap(guest: Guest, slot: number | undefined, memory: GuestMemory): Frame[] {
  const registers = userRegisters(guest, slot);
  return registers ? userStack(guest, registers, memory) : [];
}

/** What a CPU is running, innermost first: through the kernel, and on into the program that called it. */
export function stackOfCpu(guest: Guest, cpu: Cpu = guest.machine.cpu): Frame[] {
  const memory = guest.memory(cpu);
  const registers = guest.arch.abi.registers(cpu);
  if (cpu.inUser) return userStack(guest, registers, memory);
  const inKernel = kernelFrames(guest, registers);
  return [...inKernel, ...stackBelowTrap(guest, guest.threads?.slotOn(cpu), memory)];
}

/** The same for any thread, whether or not it is on a CPU. */
export function stackOfThread(guest: Guest, slot: number): Frame[] {
  const { machine, threads } = guest;
  const cpu = guest.cpuOf(slot);
  if (cpu !== undefined) return stackOfCpu(guest, machine.cpuAt(cpu));
  const { context = 0, pgdir = 0 } = threads?.get(slot) ?? {};
  const own = guest.memory(machine.cpu, pgdir ? (pgdir + guest.toPhysical) | 0 : undefined);
  const size = guest.kernel.struct("context")?.size ?? 0;
  const saved = guest.arch.abi.inContext(savedIn(guest, "context", context), { address: context, size });
  const hasRun = saved.pc !== 0 && guest.kernel.symbolAt(saved.pc)?.address !== saved.pc;
  // One byte back from where swtch will return, so that the line is that of the call.
  const inKernel = hasRun ? kernelFrames(guest, { ...saved, pc: saved.pc - 1 }) : [];
  return [...inKernel, ...stackBelowTrap(guest, slot, own)];
}
