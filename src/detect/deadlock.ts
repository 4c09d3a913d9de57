import { nameAddress } from "../formats/variables.ts";
import { framesOfBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu, stackOfThread } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import type { Spinner } from "../guest/spinners.ts";
import { runnerName, threadName } from "../guest/thread-name.ts";
import type { UserLocks } from "../guest/user-locks.ts";
import { type Wait, waitOf } from "../guest/waiting.ts";
import { blame } from "./blame.ts";
import { type Detector, NO_PROCESS_TABLE, type Report, type Side } from "./detector.ts";
import { hex, leading } from "./wording.ts";

/** A thread or a CPU that cannot go on. */
interface Party extends Side {
  /** It is only held up by the others. */
  isBystander: boolean;
  /** It has a slot, and was never made runnable. */
  isUnborn?: boolean;
  lock?: Wait["lock"];
  address?: number;
}

/** The party to blame comes first, and is chosen by its line, so that one deadlock is always one finding. */
function tell(parties: Party[], summary: string, advice: string): Report {
  const placeOf = ({ stack }: Party): string => `${blame(stack)?.file}:${blame(stack)?.line}`;
  const sorted = parties.toSorted(
    (a, b) =>
      Number(a.isBystander) - Number(b.isBystander) ||
      Number(placeOf(a) > placeOf(b)) - Number(placeOf(a) < placeOf(b)),
  );
  const first = sorted.at(0);
  return {
    message: first
      ? `${first.message.slice(0, -1)}, and ${summary}.`
      : `The program never ended, and ${summary}.`,
    advice,
    stack: first?.stack ?? [],
    sides: sorted.slice(1).map(({ message, stack }) => ({ message, stack })),
    ...(first?.address !== undefined && { address: first.address }),
  };
}

function describeSpinning(guest: Guest, spinners: Spinner[]): Report {
  const size = guest.kernel.struct("spinlock")?.size;
  const parties = spinners.map(({ cpu, lock, holder }): Party => {
    const name = nameAddress(guest.kernel, lock, size)?.name ?? `the lock at ${hex(lock)}`;
    const isWaiting = spinners.some((other) => other.cpu === holder);
    const held =
      holder === undefined
        ? "looks held but names no CPU"
        : isWaiting
          ? `${runnerName(guest, holder)} holds`
          : `CPU ${holder} never released`;
    return {
      message: `${leading(runnerName(guest, cpu))} spins for ${name}, which ${held}.`,
      stack: stackOfCpu(guest, guest.machine.cpuAt(cpu)),
      isBystander: !spinners.some((other) => other.holder === cpu),
      address: (lock + guest.toPhysical) | 0,
    };
  });
  const advice = spinners.every(({ holder }) => holder === undefined)
    ? "This is probably no lock at all: look for a pointer that was null, or not yet set, when the thread used it."
    : "Take spinlocks in one order everywhere, and release them on every path; sleep and wakeup take ptable.lock.";
  return tell(parties, "it will never be free", advice);
}

function adviceFor(parties: Party[]): string {
  const stuck = parties.filter(({ isBystander }) => !isBystander);
  if (stuck.length === 0 && parties.some(({ isUnborn }) => isUnborn))
    return "A call took a slot and neither made it runnable nor gave it back: look for an error path after the slot is taken.";
  if (stuck.length === 0)
    return "A thread has ended but is not collected: check whom exit wakes, and what wait and join ask of a zombie.";
  if (stuck.every(({ lock }) => lock === "held"))
    return "Take locks in one order everywhere, and release each on every path, and before waiting for another thread.";
  return "A wakeup was probably lost: hold one spinlock from the test until sleep, and take the same one to wake.";
}

function describeSleeping(guest: Guest, locks: UserLocks, pages: Pages | undefined): Report {
  const threads = guest.threads!;
  const suspects = guest.command.hasBegun ? guest.command.slots() : threads.used();
  const owned = suspects.filter((slot) => threads.state(slot) !== "zombie");
  // With none of the program's threads left, it is the shell that was never woken.
  const slots =
    owned.length > 0
      ? owned
      : threads
          .used()
          .filter((slot) => threads.isLive(slot))
          .slice(-1);
  const parties = slots.map((slot): Party => {
    const [name, stack] = [leading(threadName(guest, slot)), stackOfThread(guest, slot)];
    if (!threads.isLive(slot)) {
      const made = pages?.records.get(pages.pageAt(threads.field(slot, "kstack") ?? 0) ?? -1);
      const origin = made ? framesOfBacktrace(guest, made.backtrace) : stack;
      return {
        message: `${name} was made but never started.`,
        stack: origin,
        isBystander: true,
        isUnborn: true,
      };
    }
    const { what, isForChild, lock, address } = waitOf(guest, slot, locks);
    return { message: `${name} sleeps ${what}.`, stack, isBystander: isForChild, lock, address };
  });
  const zombies = guest.command.slots().filter((slot) => threads.state(slot) === "zombie");
  const report = tell(parties, "nothing is left to wake it", adviceFor(parties));
  const ended = zombies.map((slot) => ({
    message: `${leading(threadName(guest, slot))} has ended, and is a zombie.`,
    stack: [],
  }));
  return { ...report, sides: [...report.sides!, ...ended] };
}

export const deadlock: Detector<"deadlock"> = {
  kinds: ["deadlock"],
  attach(watch) {
    const { guest } = watch;
    if (!guest.threads) return NO_PROCESS_TABLE;
    const [locks, pages] = [watch.userLocks(), watch.pages()];
    watch.onEnd((ending) => {
      if (ending !== "stuck") return;
      watch.report("deadlock", () => {
        const spinners = guest.command.stuckSpinners();
        return spinners.length > 0
          ? describeSpinning(guest, spinners)
          : describeSleeping(guest, locks, pages);
      });
    });
    return undefined;
  },
};
