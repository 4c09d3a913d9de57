import type { Registers } from "../arch/architecture.ts";
import { nameAddress } from "../formats/variables.ts";
import type { KernelView } from "./kernel-view.ts";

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
export function lockPassedTo(guest: KernelView, from: Registers, name: string): number | undefined {
  return guest.arch.abi.argumentOf(name, MOST_HELPERS, guest.kernel, from, guest.kernelMemory);
}

function fieldOf({ kernel, kernelMemory }: KernelView, lock: number, name: string): number | undefined {
  const member = kernel.struct("spinlock")?.members.find((each) => each.name === name);
  return member && kernelMemory.read(lock + member.offset, 4);
}

/** The CPU that a spinlock names as its holder. */
export function namedHolder(guest: KernelView, lock: number): number | undefined {
  const cpus = guest.kernel.global("cpus");
  if (cpus?.type.kind !== "array") return undefined;
  const holder = ((fieldOf(guest, lock, "cpu") ?? 0) - cpus.address) / cpus.type.element.size;
  return Number.isInteger(holder) && holder >= 0 && holder < guest.machine.cpuCount ? holder : undefined;
}

export function spinlockName({ kernel }: KernelView, lock: number): string {
  return (
    nameAddress(kernel, lock, kernel.struct("spinlock")?.size)?.name ?? `the lock at 0x${lock.toString(16)}`
  );
}

export function spinnerAt(guest: KernelView, index: number): Spinner | undefined {
  const cpu = guest.machine.cpuAt(index);
  const lock =
    cpu.inUser || cpu.interruptsOn
      ? undefined
      : lockPassedTo(guest, guest.arch.abi.registers(cpu), "acquire");
  if (lock === undefined) return undefined;
  // A ticket lock has no such word, and is known to be held by the CPU that it names.
  const isHeld = fieldOf(guest, lock, "locked") ?? fieldOf(guest, lock, "cpu");
  return isHeld ? { cpu: index, lock, holder: namedHolder(guest, lock) } : undefined;
}

/** Those whose lock is held by one of them, or by a CPU that has gone on with interrupts enabled. */
export function stuckSpinners(guest: KernelView, isAnyInHandler: boolean): Spinner[] {
  const { machine } = guest;
  const cpus = Array.from({ length: machine.cpuCount }, (_, i) => i);
  // Unwinding is slow, and a CPU that is idle outside its scheduler's lock is the usual case.
  const tableLock = guest.kernel.symbol("ptable")?.address;
  const isTableFree = tableLock !== undefined && guest.kernelMemory.read(tableLock, 4) === 0;
  const isQuiet = guest.threads?.count("running", "runnable") === 0 && !isAnyInHandler;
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
