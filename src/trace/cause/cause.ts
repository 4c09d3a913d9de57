// Works back from a finding to the line that must change. docs/causes.md gives the method.
import type { Cause } from "../../detect/cause.ts";
import type { FindingKind } from "../../detect/finding.ts";
import { isOutOfTime } from "../time-limit.ts";
import type { Timeline } from "../timeline/timeline.ts";
import { decidingCalls } from "./deciding-call.ts";
import { damagingCall } from "./disk.ts";
import { freeOfLiveStack, freeOfWrongPointer, unfreedStacks } from "./heap.ts";
import { Inquiry, type Explanation } from "./inquiry.ts";
import { unclosedPipe, uncollected, unfreedPages, unstartedSlot } from "./leftovers.ts";
import { loopingHolders, repeatedFault } from "./loops.ts";
import { loweredBreak } from "./lowered-break.ts";
import { sourcePlace } from "./places.ts";
import { findRace } from "./race.ts";
import { lockBreach, wrongResult } from "./results.ts";
import { staleCopy } from "./stale-copy.ts";
import { chainOf, cycleAmong, unreleased } from "./stuck.ts";
import { badStart, makerOf, stackBelowGiven } from "./thread-start.ts";
import { findWaiters } from "./waits.ts";
import { lostKill, lostWakeup } from "./wakeups.ts";

type Explainer = (inquiry: Inquiry) => Explanation | undefined;

function firstOf<T>(items: T[], explain: (item: T) => Explanation | undefined): Explanation | undefined {
  for (const item of items) {
    const explanation = explain(item);
    if (explanation) return explanation;
  }
  return undefined;
}

/** For a finding that names a line of its own, which a mere order of critical sections does not improve on. */
const unguardedRace: Explainer = (inquiry) => {
  const race = findRace(inquiry);
  return race?.isUnguarded ? race : undefined;
};

const staleInFailingCall: Explainer = (inquiry) => staleCopy(inquiry, inquiry.failing.call);

/** A process that was forked with an old size lacks the end of its memory. */
const staleInMaker: Explainer = (inquiry) => {
  const { thread } = inquiry.failing;
  const call = thread === undefined ? undefined : makerOf(inquiry, thread)?.call;
  return call?.name === "fork" ? staleCopy(inquiry, call, true) : undefined;
};

const failedCheck: Explainer = (inquiry) => {
  const sources = decidingCalls(inquiry);
  const [source] = sources;
  // A compiler may put a check before the others that lead up to it, so a call that had just failed is a suspect too.
  const suspects = [...new Set(sources)].filter((each) => !source || each === source || each?.result === -1);
  // A break that has moved says only that the heap has grown or shrunk.
  const isOfHeap = !source || source.name === "sbrk";
  return (
    firstOf(suspects, (each) => staleCopy(inquiry, each?.call)) ??
    (isOfHeap ? (loweredBreak(inquiry) ?? unfreedStacks(inquiry)) : undefined) ??
    (source && wrongResult(inquiry, source))
  );
};

const takenTwice: Explainer = (inquiry) => {
  const { finding, evidence, player, guest, timeline } = inquiry;
  if (!/panicked: (acquire|sched)/.test(finding.message)) return undefined;
  player.seek(player.end);
  const claims = evidence.locks.spinlocksOf(guest.machine.current).map((hold) => ({
    holder: hold.thread ?? "",
    lock: inquiry.kernelLock(hold),
    stack: inquiry.framesOf(hold.backtrace),
    call: timeline.callAt(hold.thread, hold.at),
  }));
  return firstOf(claims, (claim) => unreleased(inquiry, claim));
};

const stuck: Explainer = (inquiry) => {
  if (!inquiry.guest.threads) return undefined;
  const found = findWaiters(inquiry);
  const waiters = [...found, ...loopingHolders(inquiry, found)];
  const isForGood = inquiry.finding.kind === "deadlock";
  const onLocks = waiters.filter(({ on }) => on !== "child" && on !== "pipe");
  const certain =
    firstOf(
      waiters.flatMap(({ claims }) => claims),
      (claim) => unreleased(inquiry, claim),
    ) ??
    cycleAmong(inquiry, onLocks, waiters) ??
    firstOf(waiters, (waiter) => lostKill(inquiry, waiter));
  if (certain) return certain;
  const race = findRace(inquiry);
  const likely =
    firstOf(waiters, (waiter) => lostWakeup(inquiry, waiter, race)) ??
    race ??
    unstartedSlot(inquiry) ??
    uncollected(inquiry);
  // In a hang some thread still runs, and the others may rightly be waiting for it.
  if (likely || !isForGood) return likely;
  return (
    unclosedPipe(inquiry, waiters) ??
    badStart(inquiry) ??
    cycleAmong(inquiry, waiters) ??
    chainOf(inquiry, waiters)
  );
};

/** In the order in which they are tried. A kind that is not listed is its own cause. */
const EXPLAINERS: Partial<Record<FindingKind, Explainer[]>> = {
  "sbrk-overlap": [findRace, staleInFailingCall, loweredBreak],
  "pgdir-freed-in-use": [unguardedRace],
  "double-free": [findRace],
  "use-after-free": [unguardedRace],
  leak: [findRace, unfreedPages],
  "fs-corrupt": [findRace, damagingCall],
  zombie: [findRace, uncollected],
  deadlock: [freeOfWrongPointer, stuck],
  hang: [repeatedFault, freeOfWrongPointer, stuck, badStart, stackBelowGiven],
  panic: [takenTwice, freeOfLiveStack, findRace, staleInFailingCall, badStart],
  "triple-fault": [findRace, badStart],
  "user-trap": [
    freeOfWrongPointer,
    freeOfLiveStack,
    findRace,
    staleInMaker,
    badStart,
    loweredBreak,
    stackBelowGiven,
  ],
  output: [freeOfWrongPointer, freeOfLiveStack, findRace, lockBreach, badStart, failedCheck, stackBelowGiven],
};

/**
 * Of the timeline's finding, if it has one. It moves the player. A kernel that has gone wrong can confuse an
 * explainer, which must not lose the finding: `onFault` is told, and the next one is tried.
 */
export function causeOf(timeline: Timeline, onFault: (error: Error) => void = () => {}): Cause | undefined {
  const { finding, player } = timeline;
  if (!finding) return undefined;
  const inquiry = new Inquiry(timeline, finding);
  const attempt = (explain: Explainer): Explanation | undefined => {
    try {
      return explain(inquiry);
    } catch (error) {
      if (isOutOfTime(error)) throw error;
      onFault(error as Error);
      return undefined;
    }
  };
  const explainers = (player.guest.command.hasBegun && EXPLAINERS[finding.kind]) || [];
  const itself: Explanation = { ...finding, kind: "finding", place: finding, sides: [] };
  const {
    kind,
    message,
    place,
    sides,
    advice = null,
    confirmed = false,
  } = firstOf(explainers, attempt) ?? itself;
  return { kind, message, ...sourcePlace(player.guest, place ?? finding), sides, advice, confirmed };
}
