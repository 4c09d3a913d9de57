// A thread that sleeps on, though what it waits for has happened, or it has been killed.
import { blame } from "../../detect/blame.ts";
import type { CauseSide } from "../../detect/cause.ts";
import { leading } from "../../detect/wording.ts";
import { hex } from "../../formats/memory.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { nameWaitedFor } from "../timeline/describe.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { judgeLocks } from "./locking.ts";
import { enclosing, whereIs } from "./places.ts";
import type { Race } from "./race.ts";
import { isChange, overlap, type Touch, type Wakeup } from "./evidence.ts";
import type { Waiter } from "./waits.ts";

/** A channel is usually the address of the word that is waited on, or of a struct that has it this near its start. */
const NEAR_CHANNEL = 64;

function sleepSide(inquiry: Inquiry, { id, since, stack }: Waiter): CauseSide {
  return inquiry.side(id, "went to sleep, for good", since, blame(stack));
}

function wakeupSide(inquiry: Inquiry, wakeup: Wakeup, did: string): CauseSide {
  return inquiry.side(wakeup.thread, did, wakeup.at, blame(inquiry.framesOf(wakeup.backtrace)));
}

export function lostKill(inquiry: Inquiry, waiter: Waiter): Explanation | undefined {
  const { id, sleep, since, stack } = waiter;
  if (!sleep?.isKilled || typeof id === "string") return undefined;
  // A kill does not cut short a wait for one of the kernel's own locks.
  if (waiter.claims.some(({ call }) => call)) return undefined;
  const ofFlag = inquiry.evidence.touches.filter(
    ({ physical }) => physical === inquiry.fieldOf(id, "killed"),
  );
  const kill = ofFlag.findLast((touch) => isChange(touch) && touch.value !== 0);
  if (!kill) return undefined;
  const [who, place] = [inquiry.nameOf(id), blame(stack)];
  const killing = inquiry.sideOf(inquiry.look(kill), inquiry.kernelLocks(kill.locks));
  const slept = inquiry.timeline.survey.waits.filter((wait) => wait.thread === id && wait.kind === "sleep");
  const wasAsleep = slept.some(({ from, to = Infinity }) => from <= kill.from && kill.from < to);
  const sides = [killing, sleepSide(inquiry, waiter)].sort((a, b) => a.at - b.at);
  const opening = `The kill was lost: ${killing.who} marked ${who} as killed at ${whereIs(killing)}`;
  if (kill.from > since)
    return {
      kind: "lost-kill",
      message: `${opening}, and left it asleep.`,
      place: killing,
      sides,
      advice: "Make a sleeping victim runnable, under the same lock.",
    };

  const test = ofFlag.findLast(
    (touch) => touch.thread === id && touch.call === sleep.call && touch.order < kill.order,
  );
  const isTestedInCall = test !== undefined && inquiry.guest.kernel.symbolAt(test.pc >>> 0)?.name !== "trap";
  if (wasAsleep || !isTestedInCall) {
    const message = `${opening}, and ${who} ${wasAsleep ? "woke, but went back" : "then went"} to sleep at ${whereIs(place)} without looking at that.`;
    return {
      kind: "lost-kill",
      message,
      place,
      sides,
      advice: "Test killed before each sleep, in the loop, and return if it is set.",
    };
  }
  const testing = inquiry.sideOf(inquiry.look(test), inquiry.kernelLocks(test.locks));
  const { sentence } = judgeLocks(testing, killing, "");
  return {
    kind: "lost-kill",
    message: `${opening}, after ${who} had tested that at ${whereIs(testing)} and before it was asleep, so there was nobody to wake. ${sentence}`,
    place,
    sides: [testing, ...sides],
    advice: `The test and the sleep are one step only for a waker that holds the same lock. Test killed again under ${killing.locks!.at(-1)?.name ?? "the killer's lock"}, just before sleeping.`,
  };
}

/** The sleeper's last test of a word that another thread has changed since, and that change. */
function staleTest(
  { evidence, guest }: Inquiry,
  { sleep, id }: Waiter,
): [read: Touch, change: Touch] | undefined {
  const { reads, channel } = sleep!;
  const isOfChannel = ({ physical }: Touch): boolean =>
    (physical - channel) % PAGE_SIZE === 0 || (physical - guest.toPhysical - channel) >>> 0 < NEAR_CHANNEL;
  const candidates = [...reads.filter(isOfChannel).reverse(), ...reads.slice(-2).reverse()];
  for (const read of candidates) {
    const changes = evidence.touches.filter(
      (touch) => touch.order > read.order && isChange(touch) && overlap(touch, read) && !touch.isAllocator,
    );
    const change = changes.at(-1);
    if (change && change.thread !== id && change.value !== read.previous) return [read, change];
  }
  return undefined;
}

/** `race` is the one that a replay has shown to matter, if there is any. */
export function lostWakeup(
  inquiry: Inquiry,
  waiter: Waiter,
  race: Race | undefined,
): Explanation | undefined {
  const { sleep, since, stack, id } = waiter;
  const [read, change] = (sleep && waiter.on !== "child" && staleTest(inquiry, waiter)) || [];
  if (!read || !change) return undefined;
  const [test, changed] = [read, change].map((touch) => inquiry.look(touch));
  const name = inquiry.nameIn(test, changed);
  const [testing, changing] = [
    inquiry.sideOf(test, inquiry.kernelLocks(read.locks), name),
    inquiry.sideOf(changed, inquiry.kernelLocks(change.locks), name),
  ];
  const sleeping = sleepSide(inquiry, waiter);
  const inCall = inquiry.evidence.wakeups.filter(
    ({ thread, at }) =>
      thread === change.thread &&
      at >= (change.call?.from ?? change.from) &&
      at < (change.call?.to ?? Infinity),
  );
  const wakeup = inCall.findLast(({ channel }) => channel === sleep!.channel);
  const inOrder = (...more: CauseSide[]): CauseSide[] =>
    [testing, changing, sleeping, ...more].sort((a, b) => a.at - b.at);
  const early =
    wakeup && wakeup.at < since
      ? wakeupSide(inquiry, wakeup, `called wakeup before ${testing.who} was asleep`)
      : undefined;

  if (change.from < since) {
    const place = enclosing(test.stack, stack);
    const span = `from the test at ${whereIs(place)} into the sleep at ${whereIs(enclosing(stack, test.stack))}`;
    const common = read.locks.find(({ address }) => change.locks.some((hold) => hold.address === address));
    const lock = common && inquiry.kernelLock(common).name;
    const { sentence, advice } = lock
      ? {
          sentence: `${leading(testing.who)} let go of ${lock} too early.`,
          advice: `Keep ${lock} ${span}, and pass it to sleep.`,
        }
      : judgeLocks(testing, changing, span);
    const woke = early ? ` and called wakeup at ${whereIs(early)}` : "";
    return {
      kind: "lost-wakeup",
      message: `The wakeup came too early: ${testing.who} tested ${name} at ${whereIs(testing)}, and before it was asleep ${changing.who} changed that at ${whereIs(changing)}${woke}. ${sentence}`,
      place: testing.locks!.length > 0 && changing.locks!.length === 0 ? blame(changed.stack) : place,
      sides: inOrder(...(early ? [early] : [])),
      advice,
      confirmed: race !== undefined && race.physical === read.physical,
    };
  }
  if (race) return undefined;
  const opening = `${leading(changing.who)} changed ${name} at ${whereIs(changing)}, which ${inquiry.nameOf(id as number)} sleeps for`;
  const nameOf = (channel: number): string => nameWaitedFor(inquiry.guest, channel, "sleep") ?? hex(channel);
  const stray = wakeup ? undefined : inCall.at(-1);
  const waking =
    (wakeup ?? stray) &&
    wakeupSide(inquiry, (wakeup ?? stray)!, `called wakeup on ${nameOf((wakeup ?? stray)!.channel)}`);
  return {
    kind: "missing-wakeup",
    message: stray
      ? `${opening} on ${nameOf(sleep!.channel)}, but called wakeup on ${nameOf(stray.channel)}.`
      : `${opening}, and ${wakeup && wakeup.at < change.from ? "had called wakeup before that, not after" : "did not wake it"}.`,
    place: waking ?? blame(changed.stack),
    sides: inOrder(...(waking ? [waking] : [])),
    advice: stray
      ? "sleep and wakeup must be given the same channel."
      : "Wake the sleepers after the change, under the lock that they test it under.",
  };
}
