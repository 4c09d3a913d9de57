// Why threads are stuck: a cycle, a lock that was never given back, or just a chain of waiting.
import { blame } from "../../detect/blame.ts";
import type { CauseSide } from "../../detect/cause.ts";
import { leading, listed } from "../../detect/wording.ts";
import type { Frame } from "../../guest/call-stack.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { enclosing, isOurs, whereIs } from "./places.ts";
import { returnLineOf } from "./return-line.ts";
import { lockUserIn, type Claim, type Waiter } from "./waits.ts";

const LONGEST_CYCLE = 5;

const nameOf = (inquiry: Inquiry, id: Waiter["id"]): string =>
  typeof id === "string" ? id : inquiry.nameOf(id);

const claimsOn = (waiters: Waiter[], id: Waiter["id"]): Claim[] =>
  waiters.flatMap(({ claims }) => claims.filter(({ holder, lock }) => holder === id && lock));

function placeOf({ on, stack, claims }: Waiter): Frame | undefined {
  if (claims.some((claim) => claim.stack?.at(0)?.user)) return blame(stack.filter(({ user }) => user));
  return on === "lock" || on === "spinlock" ? lockUserIn(stack) : blame(stack);
}

/** A side for each waiter, with the locks of its that others wait for. */
function waitingSides(inquiry: Inquiry, waiters: Waiter[], all = waiters): CauseSide[] {
  return waiters.map((waiter) => {
    const locks = [...new Map(claimsOn(all, waiter.id).map(({ lock }) => [lock!.name, lock!])).values()];
    return {
      ...inquiry.side(waiter.id, waiter.doing, waiter.since, placeOf(waiter)),
      locks: locks.length > 0 ? locks : null,
      waitsFor: waiter.claims.map(({ holder }) => nameOf(inquiry, holder)),
    };
  });
}

function findCycle(waiters: Waiter[]): Waiter[] | undefined {
  const search = (path: Waiter[]): Waiter[] | undefined => {
    for (const { holder } of path.at(-1)!.claims) {
      const next = waiters.find(({ id }) => id === holder);
      if (next === path[0]) return path;
      const cycle =
        next && !path.includes(next) && path.length < LONGEST_CYCLE ? search([...path, next]) : undefined;
      if (cycle) return cycle;
    }
    return undefined;
  };
  return waiters.map((waiter) => search([waiter])).find(Boolean);
}

/**
 * Either side of a cycle could change. In xv6 the process table's lock is taken last and the log first, so a party
 * that goes against that is the one to.
 */
function guiltOf(inquiry: Inquiry, waiter: Waiter, cycle: Waiter[]): number {
  const held = claimsOn(cycle, waiter.id).map(({ lock }) => lock!.name);
  if (waiter.on === "loop" || held.some((name) => name.startsWith("ptable"))) return 3;
  if (/\blog\b/.test(waiter.doing) || waiter.on === "child") return 2;
  return Number(!isOurs(inquiry.player, placeOf(waiter)));
}

export function cycleAmong(
  inquiry: Inquiry,
  suspects: Waiter[],
  waiters = suspects,
): Explanation | undefined {
  const found = findCycle(suspects);
  if (!found) return undefined;
  const guilt = found.map((waiter) => guiltOf(inquiry, waiter, found));
  const first = guilt.indexOf(Math.max(...guilt));
  const cycle = [...found.slice(first), ...found.slice(0, first)];
  const [guilty] = cycle;
  const [claim] = claimsOn(cycle, guilty.id);
  const inProgram = guilty.stack.filter(({ user }) => user === (claim?.stack?.at(0)?.user ?? false));
  const place = !claim?.stack
    ? placeOf(guilty)
    : guilty.on === "loop"
      ? enclosing(claim.stack, inProgram)
      : enclosing(inProgram, claim.stack);
  const clauses = cycle.map((waiter) => {
    const held = claimsOn(cycle, waiter.id).map(({ lock }) => lock!.name);
    return `${nameOf(inquiry, waiter.id)} ${held.length > 0 ? `holds ${held[0]} and ` : ""}${waiter.doing}`;
  });
  const isOfLocks = cycle.every(({ on }) => on === "lock" || on === "spinlock");
  const advice =
    cycle.length === 1
      ? claim &&
        `It took ${claim.lock!.name} at ${whereIs(claim.lock)}: release it first, or do not take it again.`
      : isOfLocks
        ? "Take these locks in the same order everywhere."
        : claim &&
          `Release ${claim.lock!.name} before ${guilty.on === "loop" ? "waiting for another CPU" : "that wait"}.`;
  return {
    kind: "cycle",
    message:
      cycle.length === 1
        ? `${leading(clauses[0])} again.`
        : `They wait for each other: ${clauses.join("; ")}.`,
    place,
    sides: waitingSides(inquiry, [...cycle, ...waiters.filter((waiter) => !cycle.includes(waiter))], waiters),
    advice,
  };
}

/** A lock of the kernel's that a system call still held when it returned. */
export function unreleased(inquiry: Inquiry, claim: Claim | undefined): Explanation | undefined {
  const { call, lock } = claim ?? {};
  const place = call && lock && returnLineOf(inquiry, call, claim!.stack);
  if (!place) return undefined;
  return {
    kind: "return",
    message: `${call.name} returned from ${whereIs(place)} still holding ${lock.name}, which it took at ${whereIs(lock)}.`,
    place,
    sides: [
      {
        ...inquiry.side(call.thread, `returned ${call.result} from ${place.function}`, call.to! - 1, place),
        locks: [lock],
      },
    ],
    advice: `Release ${lock.name} on that path too.`,
  };
}

/** When no more is known: the chain of waiting, led by whoever is at its end. */
export function chainOf(inquiry: Inquiry, waiters: Waiter[]): Explanation | undefined {
  const isEnd = ({ claims }: Waiter): boolean =>
    !claims.some(({ holder }) => waiters.some(({ id }) => id === holder));
  const isWaitedFor = ({ id }: Waiter): boolean =>
    waiters.some(({ claims }) => claims.some(({ holder }) => holder === id));
  // Whoever reads a pipe is usually just waiting to be told to go on.
  const rank = (waiter: Waiter): number =>
    waiter.on === "pipe" && waiter.claims.length > 0
      ? 0
      : 2 + Number(isEnd(waiter)) + Number(isEnd(waiter) && isWaitedFor(waiter));
  const sorted = waiters.toSorted((a, b) => rank(b) - rank(a));
  const [first] = sorted;
  if (!first) return undefined;
  const holders = listed(first.claims.map(({ holder }) => nameOf(inquiry, holder)));
  const why = {
    child: holders ? `, and ${holders} will not` : ", and it has none that is alive",
    pipe: holders ? `, and ${holders} will never be one` : ", and no live thread has that end open",
    lock: holders ? `, which ${holders} never released` : ", which nobody holds",
    spinlock: holders ? `, which ${holders} never released` : ", which names no holder",
    channel: ", and nothing ever wakes that",
    loop: "",
  }[first.on];
  return {
    kind: "waiting",
    message: `${leading(nameOf(inquiry, first.id))} ${first.doing}${why}.`,
    place:
      first.claims.find(({ lock }) => lock?.file && !isOurs(inquiry.player, lock))?.lock ??
      blame(first.stack),
    sides: waitingSides(inquiry, sorted),
  };
}
