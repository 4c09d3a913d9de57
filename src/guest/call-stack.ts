import type { CpuState } from "../machine/cpu/state.ts";
import type { Binary, SourceFrame } from "./binary.ts";
import type { Guest } from "./guest.ts";
import { REGISTER_NAMES, type GuestMemory, type Registers } from "./memory.ts";
import { framesAtReturns, returnAddresses, unwind } from "./stack.ts";

export interface Frame extends SourceFrame {
  /** In a program, not the kernel. */
  user: boolean;
}

export function framesOf(
  binary: Binary | undefined,
  registers: Registers,
  memory: GuestMemory,
  user: boolean,
): Frame[] {
  const frames = binary ? unwind(binary, registers, memory).flatMap((entry) => entry.frames) : [];
  if (frames.length === 0) {
    frames.push({ function: `0x${registers.eip.toString(16)}`, file: null, line: null });
    // After a wild jump, the frame pointers may still say where it came from.
    if (binary) frames.push(...framesAtReturns(binary, returnAddresses(registers, memory)));
  }
  return frames.map((frame) => ({ ...frame, user }));
}

/** Registers that the kernel saved in a struct, such as `trapframe`. Those that it lacks are 0. */
export function savedRegisters(
  guest: Guest,
  struct: string,
  address: number,
  memory: GuestMemory,
): Registers {
  const members = guest.kernel.struct(struct)?.members ?? [];
  const read = (name: string): number => {
    const member = members.find((each) => each.name === name);
    return (member && memory.read(address + member.offset, 4)) ?? 0;
  };
  return Object.fromEntries(REGISTER_NAMES.map((name) => [name, read(name)])) as Record<
    keyof Registers,
    number
  >;
}

export function userStack(guest: Guest, registers: Registers, memory: GuestMemory): Frame[] {
  // A program that cannot be told by its bytes has probably been freed.
  const program = guest.programAt(registers.eip, memory) ?? guest.program(guest.command.program ?? "");
  return framesOf(program, registers, memory, true);
}

/** Where a thread is in its program, while it is in the kernel. */
export function stackBelowTrap(guest: Guest, slot: number | undefined, memory: GuestMemory): Frame[] {
  const trapFrame = slot === undefined ? undefined : guest.threads?.field(slot, "tf");
  return trapFrame
    ? userStack(guest, savedRegisters(guest, "trapframe", trapFrame, guest.kernelMemory), memory)
    : [];
}

/** What a CPU is running, innermost first: through the kernel, and on into the program that called it. */
export function stackOfCpu(guest: Guest, cpu: CpuState = guest.machine.cpu): Frame[] {
  const memory = guest.memory(cpu);
  if (cpu.privilege === 3) return userStack(guest, cpu.registers(), memory);
  const inKernel = framesOf(guest.kernel, cpu.registers(), guest.kernelMemory, false);
  return [...inKernel, ...stackBelowTrap(guest, guest.threads?.slotOn(cpu), memory)];
}

/** The same for any thread, whether or not it is on a CPU. */
export function stackOfThread(guest: Guest, slot: number): Frame[] {
  const { machine, threads } = guest;
  const cpu = guest.cpuOf(slot);
  if (cpu !== undefined) return stackOfCpu(guest, machine.cpuAt(cpu));
  const { context = 0, pgdir = 0 } = threads?.get(slot) ?? {};
  const own = guest.memory(machine.cpu, pgdir ? (pgdir + guest.toPhysical) | 0 : undefined);
  const saved = savedRegisters(guest, "context", context, guest.kernelMemory);
  // One byte back from where swtch will return, so that the line is that of the call.
  const registers = {
    ...saved,
    eip: saved.eip - 1,
    esp: context + (guest.kernel.struct("context")?.size ?? 0),
  };
  const hasRun = saved.eip !== 0 && guest.kernel.symbolAt(saved.eip)?.address !== saved.eip;
  const inKernel = hasRun ? framesOf(guest.kernel, registers, guest.kernelMemory, false) : [];
  return [...inKernel, ...stackBelowTrap(guest, slot, own)];
}
