import type { Guest } from "./guest.ts";

/**
 * What every report calls a thread: "thread 4", by its pid. Where threads share a pid, those after the first
 * are "thread 3.1" and so on. What was there before the command has its program's name: "sh (pid 2)".
 */
export function threadName(guest: Guest, slot: number): string {
  const threads = guest.threads!;
  const { pid, name } = threads.get(slot);
  if (!guest.command.owns(slot)) return name ? `${name} (pid ${pid})` : `pid ${pid}`;
  return numberedName(pid, numberWithinPid(guest, slot));
}

export const numberedName = (pid: number, within: number | undefined): string =>
  within === undefined ? `thread ${pid}` : `thread ${pid}.${within}`;

/** What tells a thread from an earlier one with its pid. Undefined if there is none. */
export function numberWithinPid(guest: Guest, slot: number): number | undefined {
  const threads = guest.threads!;
  const pid = threads.field(slot, "pid");
  for (let first = 0; first < slot; first++) {
    if (threads.state(first) === "unused" || threads.field(first, "pid") !== pid) continue;
    const tid = threads.field(slot, "tid");
    return tid !== undefined && tid !== threads.field(first, "tid") ? tid : slot - first;
  }
  return undefined;
}

/** The thread that a CPU is running, or failing that the CPU. */
export function runnerName(guest: Guest, cpu = guest.machine.current): string {
  const slot = guest.threads?.slotOn(guest.machine.cpuAt(cpu));
  return slot === undefined ? `CPU ${cpu}` : threadName(guest, slot);
}
