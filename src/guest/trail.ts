import { Reg } from "../machine/cpu/state.ts";
import { savedRegisters, type Frame } from "./call-stack.ts";
import type { Guest } from "./guest.ts";
import { framesAtReturns, returnAddresses } from "./stack.ts";
import { numberedName, numberWithinPid, threadName } from "./thread-name.ts";

/** Who called a function, and from where. It is cheap to take, and is given names only if it is reported. */
export interface Trail {
  returns: number[];
  user: boolean;
  cpu: number;
  slot: number | undefined;
  pid: number;
  withinPid: number | undefined;
}

/** At the first or last instruction of a kernel function, or just back in user mode from a system call. */
export function takeTrail(guest: Guest): Trail {
  const { cpu } = guest.machine;
  const user = cpu.privilege === 3;
  const registers = { esp: cpu.esp, ebp: cpu.words[Reg.ebp] };
  return trailOf(guest, returnAddresses(registers, user ? guest.memory() : guest.kernelMemory), user);
}

/** Where in its program the running thread made the system call that it is in. */
export function takeUserTrail(guest: Guest): Trail {
  const slot = guest.threads?.slotOn(guest.machine.cpu);
  const trapFrame = slot === undefined ? undefined : guest.threads?.field(slot, "tf");
  const registers = trapFrame ? savedRegisters(guest, "trapframe", trapFrame, guest.kernelMemory) : undefined;
  return trailOf(guest, registers ? returnAddresses(registers, guest.memory()) : [], true);
}

function trailOf(guest: Guest, returns: number[], user: boolean): Trail {
  const { machine, threads } = guest;
  const slot = threads?.slotOn(machine.cpu);
  const pid = (slot === undefined ? undefined : threads?.field(slot, "pid")) ?? 0;
  const withinPid = slot === undefined ? undefined : numberWithinPid(guest, slot);
  return { returns, user, cpu: machine.current, slot, pid, withinPid };
}

export function framesOfTrail(guest: Guest, { returns, user }: Trail): Frame[] {
  const binary = user ? guest.programAt(returns[0] ?? 0, guest.memory()) : guest.kernel;
  return binary ? framesAtReturns(binary, returns).map((frame) => ({ ...frame, user })) : [];
}

/** The name of the thread that left a trail, which may be gone by now. */
export function nameOfTrail(guest: Guest, { cpu, slot, pid, withinPid }: Trail): string {
  const { threads } = guest;
  if (!threads || slot === undefined) return `CPU ${cpu}`;
  const isResident = !guest.command.owns(slot) && threads.field(slot, "pid") === pid;
  return isResident ? threadName(guest, slot) : numberedName(pid, withinPid);
}
