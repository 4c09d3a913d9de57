import { type Backtrace, framesOfBacktrace, nameOfBacktrace, takeBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import { exitsOf } from "../guest/flow.ts";
import type { Guest } from "../guest/guest.ts";
import type { SpinlockFault } from "../guest/spinlock-model.ts";
import { namedHolder, spinlockName } from "../guest/spinners.ts";
import { runnerName } from "../guest/thread-name.ts";
import type { Table } from "../machine/ledger.ts";
import { startOf } from "./blame.ts";
import type { Detector, Report, Watch } from "./detector.ts";
import { watchBoot } from "./spinlock-at-boot.ts";
import { leading } from "./wording.ts";

/** How far below a call of `acquire` or `release` its helpers and an interrupt's frame may reach. */
const CALL_DEPTH = 256;

const ADVICE: Record<SpinlockFault["kind"], string> = {
  exclusion:
    "acquire must test the lock and take it in one atomic instruction, such as xchg or lock xadd, and wait until that succeeds.",
  panic:
    "Only the holder may write the lock's other fields: acquire sets them after it has the lock, and release clears them before it opens the lock.",
  interrupts:
    "Interrupts must be off while a spinlock is held: pushcli comes first in acquire, and popcli last in release.",
  stuck:
    "release must leave the lock so that exactly one of those that wait can take it, however their steps fall.",
};

const FAILS: Record<SpinlockFault["kind"], string> = {
  exclusion: "can let two CPUs in at once",
  panic: "can panic when it is used rightly",
  interrupts: "can be held with interrupts on",
  stuck: "can keep a CPU waiting for ever",
};

interface Holder {
  backtrace: Backtrace;
  /** It has called `release`, which has not yet returned. */
  isLeaving: boolean;
}

/**
 * Follows every lock of a kernel whose spinlock has failed its model check, to catch it failing in a real run.
 * Returns the check for a run that will never end.
 */
function follow(watch: Watch, fault: SpinlockFault): () => void {
  const { guest } = watch;
  const { machine } = guest;
  const { ledger, observers, cpu } = machine;
  /** The lock of each call under way, by stack pointer. It follows from the stacks. */
  const acquiring = ledger.table<number>();
  /** Likewise, of the calls that the holder makes. */
  const releasing = ledger.table<number>();
  const holders = ledger.table<Holder>(
    ({ backtrace, isLeaving }) => 2 * backtrace.cpu + Number(isLeaving) + 1,
  );
  /** The locks that were held when their CPU took an interrupt. */
  const interrupted = ledger.table<boolean>(() => 1);
  const held = (): number[] =>
    [...holders.entries()].flatMap(([lock, { backtrace }]) =>
      backtrace.cpu === machine.current ? [lock] : [],
    );
  const locksOf = (calls: Table<number>, on = cpu): number[] =>
    [...calls.entries()].flatMap(([sp, lock]) => ((sp - on.sp) >>> 0 < CALL_DEPTH ? [lock] : []));

  guest.onFunction("acquire", () => acquiring.set(cpu.sp, guest.argument(0) | 0));
  guest.onFunction("release", () => {
    const lock = guest.argument(0) | 0;
    if (!held().includes(lock)) return;
    releasing.set(cpu.sp, lock);
    holders.set(lock, { ...holders.get(lock)!, isLeaving: true });
  });
  const returning = (): void => {
    const [taken, opened] = [acquiring.get(cpu.sp), releasing.get(cpu.sp)];
    acquiring.set(cpu.sp, undefined);
    releasing.set(cpu.sp, undefined);
    if (opened !== undefined) interrupted.set(opened, undefined);
    if (opened !== undefined && held().includes(opened)) holders.set(opened, undefined);
    if (taken === undefined) return;
    const other = holders.get(taken);
    holders.set(taken, { backtrace: takeBacktrace(guest), isLeaving: false });
    if (other && !other.isLeaving && other.backtrace.cpu !== machine.current)
      watch.report("spinlock", () => describeBoth(guest, fault, taken, other.backtrace));
  };
  const exits = ["acquire", "release"].flatMap((name) => exitsOf(guest, guest.functionNamed(name)!));
  for (const exit of new Set(exits)) observers.breakAt(exit, returning);
  observers.traps.push({
    entered(vector, fromUser) {
      if (fromUser || guest.arch.traps.isException(vector) || fault.kind !== "interrupts") return;
      for (const lock of [...held(), ...locksOf(acquiring)])
        if (machine.peek(lock, 4)) interrupted.set(lock, true);
    },
  });

  /** What the spinlock has done to cause what is about to be reported, if anything. */
  const cause = (): string | undefined => {
    const name = (lock: number): string => spinlockName(guest, lock >>> 0);
    const [[open] = []] = interrupted.entries();
    if (open !== undefined)
      return `A CPU took an interrupt while it held ${name(open)}, and never got to release it.`;
    const who = leading(runnerName(guest));
    if (cpu.pc >>> 0 === guest.functionNamed("panic")?.address) {
      const lost =
        locksOf(releasing).at(0) ?? held().find((lock) => namedHolder(guest, lock) !== machine.current);
      if (lost !== undefined)
        return `${who} holds ${name(lost)}, but another CPU overwrote the record of that, and the kernel panicked.`;
      const foreign = locksOf(acquiring).find((lock) => !held().includes(lock));
      if (foreign !== undefined)
        return `${who} panicked in acquire for ${name(foreign)}, which it does not hold.`;
    }
    return undefined;
  };
  let isTelling = false;
  watch.beforeReport(() => {
    const message = isTelling || watch.isExplained("spinlock") ? undefined : cause();
    if (message === undefined) return;
    isTelling = true;
    watch.report("spinlock", () => describe(guest, fault, message));
    isTelling = false;
  });

  return () => {
    const stuck = guest.command.stuckSpinners().map((spinner) => spinner.cpu);
    for (let index = 0; index < machine.cpuCount; index++) {
      const waiter = machine.cpuAt(index);
      const lock = locksOf(acquiring, waiter).find((each) => !holders.get(each));
      // An idle CPU is always about to take a lock, but it takes its ticks too.
      if (lock === undefined || !(stuck.includes(index) || machine.board.hasInterrupt(index))) continue;
      const message = `${leading(runnerName(guest, index))} waits for ever for ${spinlockName(guest, lock >>> 0)}, which nobody holds.`;
      watch.report("spinlock", () => ({
        ...describe(guest, fault, message),
        stack: stackOfCpu(guest, waiter),
      }));
    }
  };
}

function describe(guest: Guest, fault: SpinlockFault, message: string): Report {
  const place = startOf(guest, fault.pc >>> 0);
  return {
    message: `${message} The fault is in ${place?.function ?? "the spinlock"}.`,
    advice: ADVICE[fault.kind],
    stack: stackOfCpu(guest),
    place,
  };
}

function describeBoth(guest: Guest, fault: SpinlockFault, lock: number, first: Backtrace): Report {
  const [one, other] = [nameOfBacktrace(guest, first), runnerName(guest)];
  return {
    ...describe(guest, fault, ""),
    message: `acquire gave ${spinlockName(guest, lock >>> 0)} to ${other} while ${one} held it.`,
    sides: [{ message: `${leading(one)} took it here.`, stack: framesOfBacktrace(guest, first) }],
  };
}

export const spinlock: Detector<"spinlock"> = {
  kinds: ["spinlock"],
  attach(watch) {
    watchBoot(watch, ADVICE.interrupts);
    let checkWaiters = (): void => {};
    watch.onEnd((ending) => (ending === "stuck" || ending === "endless") && checkWaiters());
    watch.onCommand(() => {
      const { isSound, fault } = watch.guest.spinlock;
      if (isSound) return;
      const place = fault && startOf(watch.guest, fault.pc >>> 0);
      const where = place ? ` (${place.function}, ${place.file}:${place.line})` : "";
      const what = fault ? `${FAILS[fault.kind]}${where}` : "could not be checked by itself";
      watch.warn({
        kind: "spinlock",
        message: `the spinlock ${what}, so all its accesses are raced, which makes the search slower`,
      });
      if (fault) checkWaiters = follow(watch, fault);
    });
  },
};
