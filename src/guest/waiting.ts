import { hex } from "../formats/memory.ts";
import { nameAddress } from "../formats/variables.ts";
import { waitsForChild } from "../names.ts";
import { nameOfBacktrace } from "./backtrace.ts";
import type { Guest } from "./guest.ts";
import { threadName } from "./thread-name.ts";
import type { UserLocks } from "./user-locks.ts";

/** What a sleeping thread is waiting for. */
export interface Wait {
  /** To follow "sleeps": "on `ticks`", "until a child ends". */
  what: string;
  /** It waits only for another thread to end, and so is seldom the one at fault. */
  isForChild: boolean;
  /** How the lock stands, if it waits for one. */
  lock?: "held" | "free";
  /** The physical address of the word that it waits on. */
  address?: number;
}

function waitForLock(name: string, holder: string | undefined): Pick<Wait, "what" | "lock"> {
  return { what: `for the lock ${name}, which ${holder ?? "nobody"} holds`, lock: holder ? "held" : "free" };
}

function waitForSleeplock(guest: Guest, chan: number): Pick<Wait, "what" | "lock"> | undefined {
  const threads = guest.threads!;
  const type = guest.kernel.struct("sleeplock");
  const named = type && nameAddress(guest.kernel, chan, type.size);
  const member = type?.members.find(({ name }) => name === "pid");
  if (!member || named?.type.name !== "sleeplock") return undefined;
  const pid = guest.kernelMemory.read(chan + member.offset, 4);
  if (!pid) return waitForLock(named.name, undefined);
  const slot = threads.used().find((each) => threads.field(each, "pid") === pid);
  return waitForLock(named.name, slot === undefined ? `the late thread ${pid}` : threadName(guest, slot));
}

export function waitOf(guest: Guest, slot: number, locks: UserLocks): Wait {
  const { machine, kernel } = guest;
  const threads = guest.threads!;
  const { chan, pgdir } = threads.get(slot);
  const call = guest.callOf(slot);
  if (call && waitsForChild(call.name))
    return { what: `in ${call.name}, until a child ends`, isForChild: true };

  const inCall = call ? `in ${call.name}, ` : "";
  const pageTable = pgdir ? (pgdir + guest.toPhysical) | 0 : machine.cpu.pageTable;
  const nameInProgram = (address: number): string => {
    const program = call && guest.programAt(call.pc, guest.memory(machine.cpu, pageTable));
    return (program && nameAddress(program, address, 4)?.name) ?? hex(address);
  };
  if (call && locks.isTaking(call)) {
    const holder = locks.holderOf(call, pageTable);
    const { what, lock } = waitForLock(nameInProgram(call.args[0]), holder && nameOfBacktrace(guest, holder));
    return {
      what: inCall + what,
      lock,
      isForChild: false,
      address: machine.resolve(call.args[0], machine.cpu, pageTable),
    };
  }
  const owner = threads.used().find((each) => threads.get(each).address === chan);
  const name =
    owner === undefined ? nameAddress(kernel, chan, 4)?.name : `the struct of ${threadName(guest, owner)}`;
  const { what, lock } = waitForSleeplock(guest, chan) ?? { what: `on ${name ?? nameInProgram(chan)}` };
  return {
    what: inCall + what,
    lock,
    isForChild: false,
    address: machine.resolve(chan, machine.cpu, pageTable),
  };
}
