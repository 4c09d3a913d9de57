import type { Guest } from "./guest.ts";
import { threadName } from "./thread-name.ts";
import { nameOfTrail } from "./trail.ts";
import type { UserLocks } from "./user-locks.ts";
import { nameAddress } from "./variables.ts";

/** What a sleeping thread is waiting for. */
export interface Wait {
  /** To follow "sleeps": "on `ticks`", "until a child ends". */
  what: string;
  /** It waits only for another thread to end, and so is seldom the one at fault. */
  isForChild: boolean;
  /** The physical address of the word that it waits on. */
  address?: number;
}

const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;

function waitForSleeplock(guest: Guest, chan: number): string | undefined {
  const type = guest.kernel.struct("sleeplock");
  const named = type && nameAddress(guest.kernel, chan, type.size);
  if (!type || named?.type.name !== "sleeplock") return undefined;
  const member = type.members.find(({ name }) => name === "pid");
  const pid = member && guest.kernelMemory.read(chan + member.offset, 4);
  const holder = guest.threads!.used().find((slot) => pid && guest.threads!.field(slot, "pid") === pid);
  const held =
    holder !== undefined
      ? `${threadName(guest, holder)} holds`
      : pid
        ? `pid ${pid} held when it ended`
        : "nobody holds";
  return `for the lock ${named.name}, which ${held}`;
}

export function waitOf(guest: Guest, slot: number, locks: UserLocks): Wait {
  const { machine, kernel } = guest;
  const threads = guest.threads!;
  const { chan, pgdir } = threads.get(slot);
  const call = guest.callOf(slot);
  if (call && /wait$|^wait|join/i.test(call.name) && !/cond|cv|sem|futex|barrier/i.test(call.name))
    return { what: `in ${call.name}, until a child ends`, isForChild: true };

  const inCall = call ? `in ${call.name}, ` : "";
  const cr3 = pgdir ? (pgdir + guest.toPhysical) | 0 : machine.cpu.cr3;
  const nameInProgram = (address: number): string => {
    const program = call && guest.programAt(call.eip, guest.memory(machine.cpu, cr3));
    return (program && nameAddress(program, address, 4)?.name) ?? hex(address);
  };
  if (call && locks.isTaking(call)) {
    const holder = locks.holderOf(call, cr3);
    const held = holder ? `${nameOfTrail(guest, holder)} holds` : "nobody holds";
    const what = `${inCall}for the lock ${nameInProgram(call.args[0])}, which ${held}`;
    return { what, isForChild: false, address: machine.resolve(call.args[0], machine.cpu, cr3) };
  }
  const owner = threads.used().find((each) => threads.get(each).address === chan);
  const name =
    owner === undefined ? nameAddress(kernel, chan, 4)?.name : `the struct of ${threadName(guest, owner)}`;
  const what = waitForSleeplock(guest, chan) ?? `on ${name ?? nameInProgram(chan)}`;
  return { what: inCall + what, isForChild: false, address: machine.resolve(chan, machine.cpu, cr3) };
}
