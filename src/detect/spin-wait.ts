import { stackOfThread } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { spinnerAt } from "../guest/spinners.ts";
import type { SystemCall } from "../guest/system-calls.ts";
import { threadName } from "../guest/thread-name.ts";
import { isMeantToSpin } from "../names.ts";
import { type Detector, NO_PROCESS_TABLE, type Report } from "./detector.ts";
import { leading } from "./wording.ts";

/** More than a short spin before sleeping takes, and more than a CPU can wait for its turn among eight. */
const MOST_BUSY_TICKS = 10;

type Waiting = "runnable" | "polling";

const DID: Record<Waiting, string> = {
  runnable: "stayed runnable",
  polling: "slept on the clock, to look at the lock again at every tick,",
};

/** How a thread in a lock call is wasting its time, if it is. To be asked when the clock ticks by itself. */
function busyWaitOf(guest: Guest, slot: number): Waiting | undefined {
  const threads = guest.threads!;
  if (threads.state(slot) === "sleeping")
    return threads.field(slot, "chan") === guest.kernel.symbol("ticks")?.address ? "polling" : undefined;
  // The clock ticks when no CPU gets anywhere, so a thread that has one is going round a loop. To wait for a
  // CPU, or for one of the kernel's own spinlocks, is no fault of the lock.
  const cpu = guest.cpuOf(slot);
  return cpu !== undefined && !spinnerAt(guest, cpu) ? "runnable" : undefined;
}

function describe(guest: Guest, slot: number, call: SystemCall, waiting: Waiting): Report {
  return {
    message: `${leading(threadName(guest, slot))} ${DID[waiting]} for ${MOST_BUSY_TICKS} ticks while it waited in ${call.name}.`,
    advice:
      "A waiter must sleep until the lock is released: call sleep on the lock's address in place of spinning or yielding, and wakeup in unlock.",
    stack: stackOfThread(guest, slot),
  };
}

/** A thread that waits in a lock system call without going to sleep. A lock in a user library may spin. */
export const spinWait: Detector<"spin-wait"> = {
  kinds: ["spin-wait"],
  attach(watch) {
    const { guest, judgement } = watch;
    const { machine, calls, threads } = guest;
    if (judgement.ignore.includes("spin-wait")) return undefined;
    if (!threads) return NO_PROCESS_TABLE;
    if (!guest.kernel.symbol("syscalls"))
      return "the kernel has no table named syscalls, which names its calls";
    const locks = watch.userLocks();
    /** By caller: the ticks at which it was busy, since it last slept or a lock was released. */
    const busyTicks = machine.ledger.table<number>((ticks) => ticks);
    /** The callers that were stalled inside a lock's code, where others may have to spin for them. */
    const stalled = machine.ledger.table<number>((mark) => mark);
    const due = machine.ledger.cell<Report | undefined>(undefined, (report) => Number(report !== undefined));
    const mustSleep = (call: SystemCall): boolean =>
      locks.isTaking(call) && (judgement.pass === "test" || !isMeantToSpin(call.name));

    calls.onEntry.push((call) => {
      if (!locks.isGiving(call)) return;
      for (const [caller] of [...busyTicks.entries()]) busyTicks.set(caller, undefined);
    });
    calls.onReturn.push(({ caller }) => {
      if (busyTicks.size > 0) busyTicks.set(caller | 0, undefined);
      if (stalled.size > 0) stalled.set(caller | 0, undefined);
    });
    watch.onStall(() => {
      const call = calls.current;
      if (call && (locks.isTaking(call) || locks.isGiving(call))) stalled.set(call.caller | 0, 1);
    });

    watch.onTick(() => {
      if (stalled.size > 0 || watch.isExplained("spin-wait") || !calls.all().some(mustSleep)) return;
      for (const slot of threads.used()) {
        const call = guest.callOf(slot);
        if (!call || !mustSleep(call)) continue;
        const waiting = threads.isLive(slot) ? busyWaitOf(guest, slot) : undefined;
        if (!waiting && threads.state(slot) === "runnable") continue;
        const ticks = waiting && (busyTicks.get(call.caller | 0) ?? 0) + 1;
        busyTicks.set(call.caller | 0, ticks);
        if (waiting && ticks === MOST_BUSY_TICKS) due.value ??= describe(guest, slot, call, waiting);
      }
    });

    // A finding belongs to an instruction, and a tick comes between two. If no CPU takes it, the run is a hang.
    const tell = (): void => {
      const report = due.value;
      if (!report) return;
      due.value = undefined;
      watch.report("spin-wait", () => report);
    };
    machine.observers.traps.push({ entered: tell });
    watch.beforeReport(tell);
    return undefined;
  },
};
