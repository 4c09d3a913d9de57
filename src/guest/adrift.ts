import { isSchedulerOrTrap } from "../names.ts";
import { stackOfCpu } from "./call-stack.ts";
import type { Guest } from "./guest.ts";

/** Whether a CPU has been started, and is neither running a thread nor in its scheduler. */
export function isAdrift(guest: Guest, index: number): boolean {
  const cpu = guest.machine.cpuAt(index);
  if (!cpu.isStarted || cpu.inUser) return false;
  if (guest.threads?.slotOn(cpu) !== undefined) return false;
  // The stack of an interrupt's handler does not lead back to the scheduler that it interrupted.
  return !stackOfCpu(guest, cpu).some(({ function: name }) => isSchedulerOrTrap(name));
}
