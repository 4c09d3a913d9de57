// From the interval round a preemption to the pair of accesses that met in it.
import { fetchesArgument, passesLockOn } from "../../names.ts";
import { isChange, overlap, type Touch } from "./evidence.ts";
import type { FailingInterval, VisibleStep } from "./failing-interval.ts";
import type { Inquiry, Sighting } from "./inquiry.ts";
import type { Hold } from "./kernel-locks.ts";

/** A step of the preempted thread, as it is when that is not preempted. */
export type SeenStep = Sighting & { step: VisibleStep };

/** Its ends are undefined where they lie in another system call, or were not found. */
interface Ends {
  interval: FailingInterval;
  opening: SeenStep | undefined;
  closing: SeenStep | undefined;
}

/** The preempted thread's access, and another thread's to the same word while it was stopped. */
export interface Conflict extends Ends {
  own: SeenStep;
  other: Touch;
  /** Those that it held all the way from one end to the other. */
  locks: readonly Hold[];
}

/** It made a new thread runnable at the opening, and that ran before the closing. */
export interface EarlyStart extends Ends {
  opening: SeenStep;
  closing: SeenStep;
  started: number;
}

const see = ({ look }: FailingInterval, step: VisibleStep, physical?: number): SeenStep => ({
  ...look(step, physical),
  step,
});

/** The steps in the critical section that ends or begins with a step, nearest first. */
function sectionOf({ steps }: FailingInterval, edge: VisibleStep | undefined): VisibleStep[] {
  const inside = edge?.lock ? steps.filter((step) => !step.lock && step.locks.includes(edge.lock!)) : [];
  return inside.sort((a, b) => Math.abs(a.at - edge!.at) - Math.abs(b.at - edge!.at));
}

function pairIn(
  { evidence, player, guest, finding }: Inquiry,
  interval: FailingInterval,
): [VisibleStep, Touch] | undefined {
  const { preemption, opening, closing } = interval;
  const { thread, at } = preemption;
  const since = evidence.touches.filter((touch) => touch.from >= at && !touch.isAllocator);
  const later = since.filter((touch) => touch.thread !== thread);
  const resumed = since.find((touch) => touch.thread === thread && !touch.splitBy);
  const inGap = later.filter(({ from }) => from < (resumed?.from ?? player.end));
  const pairOf = (steps: VisibleStep[], others: Touch[]): [VisibleStep, Touch] | undefined => {
    for (const step of steps) {
      const rivals = others.filter((touch) =>
        step.accesses.some(
          (own) => overlap(own, touch) && (isChange(touch) || (own.isWrite && !touch.isWrite)),
        ),
      );
      // A call reads its caller's size to check its arguments too, which is seldom the read that counts.
      const isOfWork = ({ pc, user }: Touch): boolean =>
        user || !fetchesArgument(guest.kernel.symbolAt(pc >>> 0)?.name ?? "");
      if (rivals.length > 0) return [step, rivals.find(isChange) ?? rivals.find(isOfWork) ?? rivals[0]];
    }
    return undefined;
  };
  const ends = [opening, closing].flatMap((step) => (step && !step.lock ? [step] : []));
  // Giving up a lock that sleeps looks at every thread, which matters only if one is left waiting.
  const isOfWaiting = ["deadlock", "hang", "zombie"].includes(finding.kind);
  const matters = ({ accesses }: VisibleStep): boolean =>
    isOfWaiting || accesses.some(({ pc }) => !passesLockOn(guest.kernel.symbolAt(pc >>> 0)?.name ?? ""));
  const inSections = [...sectionOf(interval, opening), ...sectionOf(interval, closing)].filter(matters);
  return pairOf(ends, inGap) ?? pairOf(inSections, inGap) ?? pairOf(ends, later);
}

export function earlyStartIn(inquiry: Inquiry, interval: FailingInterval): EarlyStart | undefined {
  const { opening, closing, preemption, steps } = interval;
  const { threads, turns } = inquiry.timeline.survey;
  if (!closing || closing.crossings !== opening?.crossings) return undefined;
  const inside = [
    ...sectionOf(interval, opening),
    ...steps.filter(({ at }) => opening.at <= at && at < closing.at),
  ];
  for (const { id, isOwn } of threads) {
    const state = inquiry.fieldOf(id, "state");
    const isNew = isOwn && (turns.find(({ thread }) => thread === id)?.from ?? 0) >= preemption.at;
    const starts = ({ accesses }: VisibleStep): boolean =>
      accesses.some((each) => each.isWrite && each.physical === state);
    const step =
      isNew && !steps.some((each) => each.at >= closing.at && starts(each)) && inside.findLast(starts);
    if (step) return { interval, opening: see(interval, step), closing: see(interval, closing), started: id };
  }
  return undefined;
}

export function conflictIn(inquiry: Inquiry, interval: FailingInterval): Conflict | undefined {
  const [step, other] = pairIn(inquiry, interval) ?? [];
  if (!step || !other) return undefined;
  const inCall = (end: VisibleStep | undefined): VisibleStep | undefined =>
    end?.crossings === step.crossings ? end : undefined;
  // An interval may open earlier, at some lock that the other thread needs on its way. The one that it held is the point.
  const letsGo = ({ lock, at, locks }: VisibleStep): boolean =>
    at < step.at &&
    at >= (interval.opening?.at ?? Infinity) &&
    other.locks.some(
      ({ address }) =>
        address === lock?.address &&
        !locks.includes(lock) &&
        !step.locks.some((hold) => hold.address === address),
    );
  const ends = [inCall(interval.steps.findLast(letsGo) ?? interval.opening), inCall(interval.closing)];
  // The step that takes a lock is the first under it, and the step that gives it up is already outside.
  const locks = step.locks.filter((hold) =>
    ends.every((end) => !end || (end.locks.includes(hold) && end.lock !== hold)),
  );
  const [opening, closing] = ends.map((end) => end && see(interval, end));
  const own = see(interval, step, step.accesses.find((each) => overlap(each, other))?.physical);
  return { interval, own, other, opening, closing, locks };
}
