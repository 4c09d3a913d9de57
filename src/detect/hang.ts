import { readBytes } from "../formats/memory.ts";
import { isAdrift } from "../guest/adrift.ts";
import { type Frame, stackOfCpu, stackOfThread } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { runnerName, threadName } from "../guest/thread-name.ts";
import type { UserLocks } from "../guest/user-locks.ts";
import { waitOf } from "../guest/waiting.ts";
import { blame, startOf } from "./blame.ts";
import type { Detector, Report } from "./detector.ts";
import { Progress } from "./progress.ts";
import { leading } from "./wording.ts";

/** A system call that has lasted this many instructions is itself the loop, and not a step of the program's. */
const LONG_CALL = 200_000;
/** A runnable thread is being passed over, once idle CPUs have taken this many interrupts since it last trapped. */
const LONG_WAIT = 40;
const LONGEST_BLIND_LOOP = 32;

const STILL_GOING =
  "the program was still making progress when it reached the limit on instructions, so this is no hang: --limit raises the limit";

const ADVICE = {
  loop: "Look for a loop that never ends, or that waits for something that never happens.",
  computing:
    "The program was still computing new values, with no system call: if it is only long, raise --limit.",
  boot: "A loop waits for something that never happens: check the order in which the kernel sets itself up, and what init starts.",
  unreleased: "A spinlock was probably never released: look for a path that returns without release.",
  hoisted:
    "If this loop waits for another thread, the compiler has taken the read out of it: make the variable volatile, or read it atomically.",
  starved:
    "The scheduler passes over a thread that could run: check what else it asks of a thread, and who sets that.",
};

/** A thread that has not ended. The lowest rank is the likeliest to be the reason. */
interface Party {
  name: string;
  doing: string;
  stack: Frame[];
  rank: number;
  place?: Frame;
  advice?: string;
}

/** Whether a thread is at the top of a loop that touches no memory, and so cannot see what it may be waiting for. */
function isInBlindLoop(guest: Guest, slot: number): boolean {
  const index = guest.cpuOf(slot);
  const cpu = index === undefined ? undefined : guest.machine.cpuAt(index);
  const code = cpu && readBytes(guest.memory(cpu), cpu.pc, LONGEST_BLIND_LOOP);
  if (!cpu || !code) return false;
  const last = guest.arch.code
    .decode(code, cpu.pc >>> 0)
    .find(({ flow, hasMemoryOperand }) => hasMemoryOperand || (flow !== "on" && flow !== "padding"));
  return last?.target === cpu.pc >>> 0;
}

function partyOf(guest: Guest, slot: number, locks: UserLocks, waited: number): Party {
  const [state, call] = [guest.threads!.state(slot), guest.callOf(slot)];
  const who = { name: threadName(guest, slot), stack: stackOfThread(guest, slot) };
  const inProgram = blame(who.stack.filter(({ user }) => user));
  const rank = guest.command.owns(slot) ? 2 : 3;
  if (isInBlindLoop(guest, slot))
    return { ...who, doing: "is in a loop that reads no memory", rank: 0, advice: ADVICE.hoisted };
  if (state === "runnable" && waited > LONG_WAIT && guest.threads!.count("running") === 0) {
    const place = startOf(guest, guest.kernel.symbol("scheduler")?.address);
    return { ...who, doing: "is runnable but is never run", rank: 1, place, advice: ADVICE.starved };
  }
  if (call?.name === "sleep")
    return { ...who, doing: "keeps sleeping and waking", rank: 5, place: inProgram };
  if (state === "sleeping") return { ...who, doing: `sleeps ${waitOf(guest, slot, locks).what}`, rank: 6 };
  if (call && guest.machine.count - call.at > LONG_CALL)
    return { ...who, doing: `never returns from ${call.name}`, rank };
  return { ...who, doing: "is still running", rank, place: inProgram };
}

/** The CPUs that have no thread, and are not in their schedulers either. */
function partiesAdrift(guest: Guest): Party[] {
  const { machine, command } = guest;
  return Array.from({ length: machine.cpuCount }, (_, cpu): Party[] => {
    const stack = stackOfCpu(guest, machine.cpuAt(cpu));
    const inAcquire = stack.findIndex((frame) => frame.function === "acquire");
    const waitsForLock = inAcquire >= 0;
    const name = `CPU ${cpu}`;
    // An idle CPU may be caught anywhere in an interrupt, so a thread that runs is the likelier reason.
    if (command.isInterrupted(cpu) && waitsForLock)
      return [
        {
          name,
          doing: "waits for a spinlock in an interrupt",
          stack,
          rank: 4,
          place: stack.at(inAcquire + 1),
          advice: ADVICE.unreleased,
        },
      ];
    if (command.hasBegun || !isAdrift(guest, cpu)) return [];
    // The first CPU waits for the others to start.
    return [
      { name, doing: "never reaches its scheduler", stack, rank: waitsForLock ? 4 : cpu === 0 ? 0 : -1 },
    ];
  }).flat();
}

function describe(guest: Guest, parties: Party[], isComputing: boolean): Report {
  const [first, ...others] = parties.toSorted((a, b) => a.rank - b.rank);
  const {
    name,
    doing,
    stack,
    place,
    advice = !guest.command.hasBegun ? ADVICE.boot : isComputing ? ADVICE.computing : ADVICE.loop,
  }: Omit<Party, "rank"> = parties.length > 0
    ? first
    : { name: runnerName(guest), doing: "is still running", stack: stackOfCpu(guest) };
  return {
    message: `${leading(name)} ${doing}, and ${guest.command.hasBegun ? "the program had not ended at the limit" : "the shell never asked for a command"}.`,
    advice,
    stack,
    place,
    sides: others.map((other) => ({ message: `${leading(other.name)} ${other.doing}.`, stack: other.stack })),
  };
}

export const hang: Detector<"hang"> = {
  kinds: ["hang"],
  attach(watch) {
    const { guest } = watch;
    const { machine, threads, command } = guest;
    const locks = watch.userLocks();
    // A run with no search has no limit to raise, and is stopped only once it repeats itself or is out of time.
    const progress = watch.judgement.only ? undefined : new Progress(watch);
    // These only choose the words of a report, so they are left out of the hash.
    const interrupts = machine.ledger.cell<number>(0);
    const lastRan = machine.ledger.table<number>();
    const noteRunner = (): void => lastRan.set(guest.arch.traps.kernelStackTop() | 0, interrupts.value);
    machine.observers.traps.push({
      entered(_vector, fromUser) {
        if (!fromUser && threads?.slotOn(machine.cpu) === undefined) interrupts.value++;
        else noteRunner();
      },
    });

    watch.onEnd((ending) => {
      if (ending !== "endless") return;
      if (progress?.isBeingMade && watch.excuseLength(STILL_GOING)) return;
      watch.report("hang", () => {
        const slots = (threads?.used() ?? []).filter(
          (slot) =>
            threads!.isLive(slot) &&
            (command.owns(slot) || !command.hasBegun || threads!.state(slot) !== "sleeping"),
        );
        const waited = (slot: number): number =>
          interrupts.value - (lastRan.get(guest.stackTopOf(slot) | 0) ?? 0);
        const parties = slots.map((slot) => partyOf(guest, slot, locks, waited(slot)));
        return describe(guest, [...partiesAdrift(guest), ...parties], progress?.isComputing ?? false);
      });
    });
  },
};
