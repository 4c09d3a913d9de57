import type { Guest } from "./guest.ts";

/**
 * What every report calls a thread: "thread 4", by its pid. Where threads share a pid, those after the first
 * are "thread 3.1" and so on. What was there before the command has its program's name: "sh (pid 2)".
 */
export function threadName(guest: Guest, slot: number): string {
  const threads = guest.threads!;
  const { pid, name } = threads.get(slot);
  if (!guest.command.owns(slot)) return name ? `${name} (pid ${pid})` : `pid ${pid}`;
  const hasPid = (other: number): boolean => (threads.field(other, "pid")! | 0) === pid;
  const first = threads.used().find(hasPid) ?? slot;
  if (first === slot) return `thread ${pid}`;
  const tid = threads.field(slot, "tid");
  const isOwnNumber = tid !== undefined && tid !== threads.field(first, "tid");
  return `thread ${pid}.${isOwnNumber ? tid : slot - first}`;
}

/** The thread that a CPU is running, or failing that the CPU. */
export function runnerName(guest: Guest, cpu = guest.machine.current): string {
  const slot = guest.threads?.slotOn(guest.machine.cpuAt(cpu));
  return slot === undefined ? `CPU ${cpu}` : threadName(guest, slot);
}
