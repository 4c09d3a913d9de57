import type { Guest } from "./guest.ts";
import type { Registers } from "./memory.ts";
import { callerOf } from "./stack.ts";
import { nameAddress } from "./variables.ts";

/** A CPU that is in `acquire`, for a lock that is held. */
export interface Spinner {
  cpu: number;
  lock: number;
  /** The CPU that took the lock, if the lock says. */
  holder: number | undefined;
}

/** The loop in `acquire` may call a helper, which may call another. */
const MOST_HELPERS = 3;

/** The argument of the call of `acquire` or `release` that some registers are in. */
export function lockPassedTo(guest: Guest, from: Registers, name: string): number | undefined {
  const { kernel, kernelMemory } = guest;
  let registers: Partial<Registers> | undefined = from;
  for (let depth = 0; depth <= MOST_HELPERS && registers?.eip !== undefined; depth++) {
    const pc: number = registers.eip - (depth > 0 ? 1 : 0);
    registers = callerOf(kernel, pc, registers, kernelMemory);
    if (kernel.symbolAt(pc)?.linkName !== name) continue;
    return registers?.esp === undefined ? undefined : kernelMemory.read(registers.esp, 4);
  }
  return undefined;
}

function fieldOf({ kernel, kernelMemory }: Guest, lock: number, name: string): number | undefined {
  const member = kernel.struct("spinlock")?.members.find((each) => each.name === name);
  return member && kernelMemory.read(lock + member.offset, 4);
}

/** The CPU that a spinlock names as its holder. */
export function namedHolder(guest: Guest, lock: number): number | undefined {
  const cpus = guest.kernel.global("cpus");
  if (cpus?.type.kind !== "array") return undefined;
  const holder = ((fieldOf(guest, lock, "cpu") ?? 0) - cpus.address) / cpus.type.element.size;
  return Number.isInteger(holder) && holder >= 0 && holder < guest.machine.cpuCount ? holder : undefined;
}

export function spinlockName({ kernel }: Guest, lock: number): string {
  return (
    nameAddress(kernel, lock, kernel.struct("spinlock")?.size)?.name ?? `the lock at 0x${lock.toString(16)}`
  );
}

export function spinnerAt(guest: Guest, index: number): Spinner | undefined {
  const cpu = guest.machine.cpuAt(index);
  const lock =
    cpu.privilege === 3 || cpu.interruptsOn ? undefined : lockPassedTo(guest, cpu.registers(), "acquire");
  if (lock === undefined) return undefined;
  // A ticket lock has no such word, and is known to be held by the CPU that it names.
  const isHeld = fieldOf(guest, lock, "locked") ?? fieldOf(guest, lock, "cpu");
  return isHeld ? { cpu: index, lock, holder: namedHolder(guest, lock) } : undefined;
}

/**
 * The CPUs that wait for a spinlock which will never be released: its holder is one of them, or has gone
 * on with interrupts enabled. To be asked only when no CPU is making progress.
 */
export function stuckSpinners(guest: Guest): Spinner[] {
  const { machine } = guest;
  const cpus = Array.from({ length: machine.cpuCount }, (_, i) => i);
  // Unwinding is slow, and a CPU that is idle outside its scheduler's lock is the usual case.
  const tableLock = guest.kernel.symbol("ptable")?.address;
  const isTableFree = tableLock !== undefined && guest.kernelMemory.read(tableLock, 4) === 0;
  const isQuiet =
    guest.threads?.count("running", "runnable") === 0 &&
    !cpus.some((cpu) => guest.command.isInterrupted(cpu));
  if (isTableFree && isQuiet) return [];
  const spinners = cpus.map((cpu) => spinnerAt(guest, cpu));
  const isForEver = (spinner: Spinner | undefined, depth: number): boolean => {
    if (!spinner) return false;
    if (depth > cpus.length) return true;
    if (spinner.holder === undefined)
      return cpus.every((cpu) => spinners[cpu] ?? guest.isIdle(machine.cpuAt(cpu)));
    return machine.cpuAt(spinner.holder).interruptsOn || isForEver(spinners[spinner.holder], depth + 1);
  };
  return spinners.filter((spinner): spinner is Spinner => isForEver(spinner, 0));
}
