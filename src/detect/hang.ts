import { stackOfCpu, stackOfThread, type Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { runnerName, threadName } from "../guest/thread-name.ts";
import type { UserLocks } from "../guest/user-locks.ts";
import { waitOf } from "../guest/waiting.ts";
import { blame } from "./blame.ts";
import type { Detector, Report } from "./detector.ts";
import { leading } from "./wording.ts";

/** A system call that has lasted this many instructions is itself the loop, and not a step of the program's. */
const LONG_CALL = 200_000;

interface Party {
  name: string;
  doing: string;
  stack: Frame[];
  /** The lowest is the likeliest to be the one that loops. */
  rank: number;
  loopsInKernel: boolean;
}

function partyOf(guest: Guest, slot: number, locks: UserLocks): Party {
  const [name, stack, call] = [threadName(guest, slot), stackOfThread(guest, slot), guest.callOf(slot)];
  const owned = guest.command.owns(slot) ? 0 : 1;
  if (call?.name === "sleep")
    return { name, doing: "keeps sleeping and waking", stack, rank: 2, loopsInKernel: false };
  if (guest.threads!.state(slot) === "sleeping")
    return { name, doing: `sleeps ${waitOf(guest, slot, locks).what}`, stack, rank: 3, loopsInKernel: true };
  const loopsInKernel = call !== undefined && guest.machine.count - call.at > LONG_CALL;
  const doing = loopsInKernel ? `never returns from ${call.name}` : "is still running";
  return { name, doing, stack, rank: owned, loopsInKernel };
}

function describe(guest: Guest, locks: UserLocks): Report {
  const { threads, command } = guest;
  const isConcerned = (slot: number): boolean =>
    threads!.isLive(slot) && (command.owns(slot) || threads!.state(slot) !== "sleeping");
  const parties = (threads?.used() ?? []).filter(isConcerned).map((slot) => partyOf(guest, slot, locks));
  const [first, ...others] = parties.sort((a, b) => a.rank - b.rank);
  const { name, doing, stack, loopsInKernel } =
    parties.length > 0
      ? first
      : { name: runnerName(guest), doing: "is still running", stack: stackOfCpu(guest), loopsInKernel: true };
  return {
    message: `${leading(name)} ${doing}, and the program had not ended at the limit, though every thread had its turns.`,
    advice: "A loop waits for something that never happens; if the program is only long, raise --limit.",
    stack,
    place: loopsInKernel ? undefined : blame(stack.filter(({ user }) => user)),
    sides: others.map((other) => ({ message: `${leading(other.name)} ${other.doing}.`, stack: other.stack })),
  };
}

export const hang: Detector = {
  kinds: ["hang"],
  attach(watch) {
    const locks = watch.userLocks();
    watch.onEnd((ending) => ending === "endless" && watch.report("hang", () => describe(watch.guest, locks)));
  },
};
