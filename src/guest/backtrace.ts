import { type Frame, framesAtReturns, userRegisters } from "./call-stack.ts";
import type { Guest } from "./guest.ts";
import { numberedName, numberWithinPid, threadName } from "./thread-name.ts";

/** Who called a function, and from where. It is cheap to take, and is given names only if it is reported. */
export interface Backtrace {
  returns: number[];
  user: boolean;
  cpu: number;
  slot: number | undefined;
  pid: number;
  withinPid: number | undefined;
}

/** At the first or last instruction of a kernel function, or just back in user mode from a system call. */
export function takeBacktrace(guest: Guest): Backtrace {
  const user = guest.machine.cpu.inUser;
  return backtraceOf(guest, guest.arch.abi.guessReturns(user ? guest.memory() : guest.kernelMemory), user);
}

/** While the running thread is still in the kernel: where in its program it made the system call. */
export function takeUserBacktrace(guest: Guest): Backtrace {
  const registers = userRegisters(guest, guest.threads?.slotOn(guest.machine.cpu));
  return backtraceOf(guest, registers ? guest.arch.abi.guessReturns(guest.memory(), registers) : [], true);
}

function backtraceOf(guest: Guest, returns: number[], user: boolean): Backtrace {
  const { machine, threads } = guest;
  const slot = threads?.slotOn(machine.cpu);
  const pid = (slot === undefined ? undefined : threads?.field(slot, "pid")) ?? 0;
  const withinPid = slot === undefined ? undefined : numberWithinPid(guest, slot);
  return { returns, user, cpu: machine.current, slot, pid, withinPid };
}

export function framesOfBacktrace(guest: Guest, { returns, user }: Backtrace): Frame[] {
  const binary = user ? guest.programAt(returns[0] ?? 0, guest.memory()) : guest.kernel;
  return framesAtReturns(guest, binary, returns, user);
}

/** The name of the thread that left a backtrace, which may be gone by now. */
export function nameOfBacktrace(guest: Guest, { cpu, slot, pid, withinPid }: Backtrace): string {
  const { threads } = guest;
  if (!threads || slot === undefined) return `CPU ${cpu}`;
  const isResident = !guest.command.owns(slot) && threads.field(slot, "pid") === pid;
  return isResident ? threadName(guest, slot) : numberedName(pid, withinPid);
}
