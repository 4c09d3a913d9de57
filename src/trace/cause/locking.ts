// What the locks on the two sides of a conflict say is wrong.
import type { CauseSide, TakenLock } from "../../detect/cause.ts";
import { leading, listed } from "../../detect/wording.ts";
import type { Inquiry } from "./inquiry.ts";
import type { Touch } from "./evidence.ts";

const namesOf = (locks: TakenLock[]): string => listed(locks.map(({ name }) => name));
export const includes = (locks: TakenLock[], name: string): boolean =>
  locks.some((lock) => lock.name === name);

export interface Verdict {
  sentence: string;
  advice: string;
}

/**
 * For two sides that have no lock in common all through `span`, which says what must be done under one: "from the read to
 * the write". The own side's `locks` are those of its access, and `mine` those that it held all through.
 */
export function judgeLocks(
  own: Pick<CauseSide, "who" | "locks">,
  other: Pick<CauseSide, "who" | "locks">,
  span: string,
  mine: TakenLock[] = own.locks ?? [],
): Verdict {
  const theirs = other.locks ?? [];
  const shared = own.locks?.find(({ name }) => includes(theirs, name) && !includes(mine, name));
  if (shared) {
    return {
      sentence: `Both held ${shared.name} there, but ${own.who} did not hold it all the way ${span}.`,
      advice: `Take ${shared.name} once, earlier or in the caller, so that it is held ${span}.`,
    };
  }
  if (mine.length > 0 && theirs.length > 0) {
    return {
      sentence: `They held different locks, ${namesOf(mine)} against ${namesOf(theirs)}, so neither kept the other out.`,
      advice: `Use the same lock on both sides, and hold it ${span}.`,
    };
  }
  if (mine.length + theirs.length === 0)
    return {
      sentence: "Neither held a lock.",
      advice: `Hold one lock ${span}, and the same one on the other side.`,
    };
  const [bare, holder, locks] = mine.length === 0 ? [own, other, theirs] : [other, own, mine];
  return {
    sentence: `${leading(bare.who)} held no lock, so it was no help that ${holder.who} held ${namesOf(locks)}.`,
    advice: bare === own ? `Hold ${locks[0].name} ${span}.` : `Take ${locks[0].name} there too.`,
  };
}

/** Of two sides' different locks, where the one was taken that the word is less often used under. */
export function oddOneOut(
  inquiry: Inquiry,
  { physical }: Touch,
  mine: TakenLock[],
  theirs: TakenLock[],
): TakenLock {
  const holds = inquiry.evidence.touches.flatMap((touch) => (touch.physical === physical ? touch.locks : []));
  const names = inquiry.kernelLocks([...new Set(holds)]).map(({ name }) => name);
  const uses = ({ name }: TakenLock): number => names.filter((each) => each === name).length;
  const [own, other] = [mine.at(-1)!, theirs.at(-1)!];
  return uses(other) < uses(own) ? other : own;
}
