// A race: the pair of accesses whose order decided the failure, and what the locks on each side say of it.
import { blame } from "../../detect/blame.ts";
import type { CauseSide, TakenLock } from "../../detect/cause.ts";
import { leading } from "../../detect/wording.ts";
import type { Frame } from "../../guest/call-stack.ts";
import { conflictIn, earlyStartIn, type Conflict, type EarlyStart } from "./conflict.ts";
import type { Explanation, Inquiry, Sighting } from "./inquiry.ts";
import { includes, judgeLocks, oddOneOut } from "./locking.ts";
import { enclosing, frameOfAccess, isOurs, whereIs } from "./places.ts";
import { userLocksHeld } from "./program-calls.ts";
import type { Touch } from "./evidence.ts";
import { withFailingInterval } from "./failing-interval.ts";

export interface Race extends Explanation {
  /** False if each access was under the lock, and it only let go between two: that may be no more than an order. */
  isUnguarded: boolean;
  /** The word that both sides used. */
  physical?: number;
}

const MOST_PREEMPTIONS = 3;
const LONGEST_LEAD_IN = 20_000_000;

function startedTooSoon(inquiry: Inquiry, { opening, closing, started, interval }: EarlyStart): Race {
  const { thread, at } = interval.preemption;
  const [who, child] = [inquiry.nameOf(thread), inquiry.nameOf(started)];
  const [place, rest] = [enclosing(opening.stack, closing.stack), enclosing(closing.stack, opening.stack)];
  const began = inquiry.timeline.survey.turns.find((turn) => turn.thread === started)!.from;
  const { name } = closing.access;
  const what = name && closing.isWrite && !closing.step.lock ? `set ${name}` : "finished setting it up";
  return {
    kind: "race",
    message: `${leading(who)} made ${child} runnable at ${whereIs(place)}, and ${child} ran before ${who} had ${what} at ${whereIs(rest)}.`,
    place,
    sides: [
      inquiry.side(thread, `made ${child} runnable`, Math.min(opening.at, at - 1), place),
      inquiry.side(thread, `had not yet ${what}`, at, rest),
      inquiry.side(started, "began to run", began, undefined),
    ],
    advice: "Make a thread runnable last of all, when it is complete.",
    confirmed: true,
    isUnguarded: true,
  };
}

/** A helper that was inlined away cannot be where its callers' lock is missing. */
function outOfHelpers({ program }: Inquiry, stack: Frame[], frame: Frame | undefined): Frame | undefined {
  const isHelper = ({ user, function: name }: Frame): boolean => user && program?.symbol(name) === undefined;
  const callers = frame ? stack.slice(stack.indexOf(frame)) : [];
  return callers.find((each) => each.file === frame!.file && !isHelper(each)) ?? frame;
}

function tell(inquiry: Inquiry, { own, closing, interval }: Conflict, other: Sighting, name: string): string {
  const { split, at } = interval.preemption;
  const [who, they] = [own, other].map(({ thread }) => inquiry.nameOf(thread));
  const [here, there] = [own, other].map(({ stack }) => whereIs(frameOfAccess(inquiry.guest, stack)));
  const did = other.access.value === other.access.previous ? "read" : "changed";
  const verb = own.isWrite ? "wrote" : "read";
  if (split && own.at === at)
    return `${leading(they)} ${did} ${name} at ${there}, between ${who}'s read of it and its write at ${here}. Those are one instruction, which is not atomic.`;
  if (own.at >= at)
    return `${leading(they)} ${did} ${name} at ${there} just before ${who} ${verb} it at ${here}.`;
  const next = closing && whereIs(enclosing(closing.stack, own.stack));
  const sequel = !own.isWrite
    ? `, so ${who} went on with a stale value`
    : next
      ? ` before ${who} had finished, at ${next}`
      : "";
  return `${leading(who)} ${verb} ${name} at ${here}, and ${they} ${did} it at ${there}${sequel}.`;
}

/** The preempted thread's access as it was in the trace, where it may not have got as far. */
function ownSide(inquiry: Inquiry, { own, interval }: Conflict, locks: TakenLock[], name: string): CauseSide {
  const { at, thread, split } = interval.preemption;
  const isSame = (touch: Touch): boolean =>
    touch.thread === thread &&
    (touch.from >= at || touch.splitBy === interval.preemption) &&
    own.step.accesses.some(({ pc, physical }) => pc === touch.pc && physical === touch.physical);
  const touch = own.at >= at || split ? inquiry.evidence.touches.find(isSame) : undefined;
  const side = inquiry.sideOf(touch ? inquiry.look(touch) : own, locks, name);
  return touch || own.at < at
    ? side
    : { ...side, did: `was about to ${own.isWrite ? "write" : "read"} ${name}`, at };
}

/** The second half of an instruction that the preemption split. */
function writeAfterSplit(
  inquiry: Inquiry,
  { own, interval }: Conflict,
  locks: TakenLock[],
  name: string,
): CauseSide[] {
  const { at, thread, split } = interval.preemption;
  const isRest = (touch: Touch): boolean => touch.thread === thread && touch.from >= at && touch.isWrite;
  const touch = split && own.at === at ? inquiry.evidence.touches.find(isRest) : undefined;
  return touch ? [inquiry.sideOf(inquiry.look(touch), locks, name)] : [];
}

/** The lock that the other side held was held here too, but not for long enough. */
function tooBriefly(
  inquiry: Inquiry,
  conflict: Conflict,
): (Partial<Race> & { sentence: string; side: CauseSide }) | undefined {
  const { own, other, opening, closing } = conflict;
  const isTheirs = (end: typeof opening): boolean =>
    other.locks.some(({ address }) => address === end?.step.lock?.address);
  const who = leading(inquiry.nameOf(own.thread));
  if (opening && isTheirs(opening)) {
    const lock = inquiry.kernelLock(opening.step.lock!).name;
    const last = closing ?? own;
    const [place, until] = [
      enclosing(opening.stack, last.stack, true),
      enclosing(last.stack, opening.stack, true),
    ];
    return {
      sentence: `${who} had let go of ${lock} too early, at ${whereIs(place)}.`,
      side: inquiry.side(own.thread, `let go of ${lock}`, opening.at, place),
      place,
      advice: `Keep ${lock} until ${whereIs(until)} is done.`,
      isUnguarded: !closing?.step.lock,
    };
  }
  if (!closing || !isTheirs(closing) || own.at >= closing.at) return undefined;
  const lock = inquiry.kernelLock(closing.step.lock!).name;
  const [place, taking] = [
    enclosing(own.stack, closing.stack, true),
    enclosing(closing.stack, own.stack, true),
  ];
  return {
    sentence: `${who} took ${lock} too late, at ${whereIs(taking)}.`,
    side: inquiry.side(own.thread, `had not yet taken ${lock}`, conflict.interval.preemption.at, taking),
    place,
    advice: `Hold ${lock} from before ${whereIs(place)} until its result has been used.`,
  };
}

function explain(inquiry: Inquiry, conflict: Conflict): Race | undefined {
  const { evidence, guest, player } = inquiry;
  const { interval, own, other: touch, opening, closing } = conflict;
  const other = inquiry.look(touch);
  if ([own, other].some(({ stack }) => isOurs(player, frameOfAccess(guest, stack)))) return undefined;
  const isInProgram = own.stack[0].user;
  const userLocks = (thread: number, at: number): TakenLock[] =>
    userLocksHeld(evidence.programCalls, thread, at).map((call) => inquiry.userLock(call));
  const mine = isInProgram
    ? userLocks(own.thread!, Math.min(own.at, interval.preemption.at))
    : inquiry.kernelLocks(conflict.locks);
  const theirs = touch.user ? userLocks(touch.thread, touch.from) : inquiry.kernelLocks(touch.locks);
  if (mine.some(({ name }) => includes(theirs, name))) return undefined;
  // With one end only it may be no more than an order, unless the other side ignored a lock.
  if (!(opening && closing) && !isInProgram && (mine.length === 0 || touch.user)) return undefined;

  const name = inquiry.nameIn(own, other);
  const sides = [
    ownSide(inquiry, conflict, isInProgram ? mine : inquiry.kernelLocks(own.step.locks), name),
    inquiry.sideOf(other, theirs, name),
  ];
  const [first, last] = [opening ?? own, closing ?? own];
  const [from, to] = [enclosing(first.stack, last.stack), enclosing(last.stack, first.stack)].map(whereIs);
  const span = from === to ? `across ${from}` : `from ${from} to ${to}`;
  const verdict = judgeLocks(sides[0], sides[1], span, mine);
  const farEnd = own.at >= interval.preemption.at ? opening : closing;
  const place =
    mine.length > 0
      ? theirs.length > 0
        ? oddOneOut(inquiry, touch, mine, theirs)
        : outOfHelpers(inquiry, other.stack, blame(other.stack))
      : outOfHelpers(inquiry, own.stack, farEnd ? enclosing(own.stack, farEnd.stack) : blame(own.stack));
  const { sentence, side, ...brief } = tooBriefly(inquiry, conflict) ?? { ...verdict, side: undefined };
  return {
    ...{ kind: "race", confirmed: true, physical: touch.physical, isUnguarded: true, place },
    ...brief,
    message: `${tell(inquiry, conflict, other, name)} ${sentence}`,
    sides: [...sides, ...(side ? [side] : []), ...writeAfterSplit(inquiry, conflict, mine, name)].sort(
      (a, b) => a.at - b.at,
    ),
  };
}

/** The race that a replay shows the failure to depend on. Of several, an unguarded one, and then the latest. */
export function findRace(inquiry: Inquiry): Race | undefined {
  const { survey, player } = inquiry.timeline;
  let best: Race | undefined;
  for (const preemption of survey.preemptions.slice(-MOST_PREEMPTIONS).reverse()) {
    if (preemption.at - player.start > LONGEST_LEAD_IN) continue;
    const found = withFailingInterval(
      inquiry,
      preemption,
      (interval) => earlyStartIn(inquiry, interval) ?? conflictIn(inquiry, interval),
    );
    const race = found && ("started" in found ? startedTooSoon(inquiry, found) : explain(inquiry, found));
    if (race?.isUnguarded) return race;
    best ??= race;
  }
  return best;
}
