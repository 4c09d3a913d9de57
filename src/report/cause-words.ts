// What every format says of a cause. The text is not escaped yet.
import type { Cause, CauseSide } from "../detect/cause.ts";
import type { Finding } from "../detect/finding.ts";
import type { Story } from "../trace/story/types.ts";
import { placeOf } from "./place.ts";

export const CONFIRMED = "Confirmed: a replay with the two in the other order does not fail.";
export const CLOSES_CYCLE = "(which closes the cycle)";
export const MOST_CAUSE_SIDES = 6;

/** The cause, if it says more than the finding does. */
export function causeBehind({ cause }: Pick<Finding, "cause">): Cause | undefined {
  return cause?.kind === "finding" ? undefined : cause;
}

/** What a report opens with: its message and its place. */
export function leadOf(finding: Finding): Cause | Finding {
  return causeBehind(finding) ?? finding;
}

/** A finding's own advice is a guess, so any cause overrules it. "" for none. */
export function adviceOf({ cause, advice }: Finding): string {
  return cause ? (cause.advice ?? "") : advice;
}

/** A timeline's finding has no cause, which its story holds. */
export function withCause(finding: Finding | undefined, { cause }: Story): Finding | undefined {
  return finding && cause ? { ...finding, cause } : finding;
}

/** "Thread 4 read p->sz = 0x3000". */
export function deedOf({ who, did }: CauseSide): string {
  return `${who.replace(/^./, (letter) => letter.toUpperCase())} ${did}`;
}

/** "holding ptable.lock (taken at proc.c:12)". Undefined where locks are beside the point. */
export function holdingOf({ locks }: CauseSide): string | undefined {
  if (locks === null) return undefined;
  const held = locks.map((lock) => (placeOf(lock) ? `${lock.name} (taken at ${placeOf(lock)})` : lock.name));
  return `holding ${held.join(", ") || "no lock"}`;
}

export interface Wait {
  waiter: string;
  awaited: string;
  closesCycle: boolean;
}

/** Who waits for whom, among the sides that are shown. */
export function waitsOf({ sides }: Cause): Wait[] {
  const waits: Wait[] = [];
  const leadsTo = (from: string, to: string): boolean => {
    const reached = new Set([from]);
    for (const who of reached)
      for (const { waiter, awaited } of waits) if (waiter === who) reached.add(awaited);
    return reached.has(to);
  };
  for (const { who, waitsFor } of sides.slice(0, MOST_CAUSE_SIDES))
    for (const awaited of waitsFor.slice(0, MOST_CAUSE_SIDES))
      waits.push({ waiter: who, awaited, closesCycle: leadsTo(awaited, who) });
  return waits;
}

export function describeWait({ waiter, awaited, closesCycle }: Wait): string {
  return `${waiter} --waits for--> ${awaited}${closesCycle ? ` ${CLOSES_CYCLE}` : ""}`;
}

/** "And 2 more.", if some sides are not shown. */
export function sidesLeftOut({ sides }: Cause): string[] {
  return sides.length > MOST_CAUSE_SIDES ? [`And ${sides.length - MOST_CAUSE_SIDES} more.`] : [];
}

/** What bears a cause out, a line to each part, for the formats that show no source. */
export function evidenceOf(cause: Cause): string[] {
  const describeSide = (side: CauseSide): string => {
    const where = placeOf(side) && ` (${placeOf(side)})`;
    return `${[deedOf(side) + where, holdingOf(side)].filter(Boolean).join(", ")}.`;
  };
  return [
    ...waitsOf(cause).map(describeWait),
    ...cause.sides.slice(0, MOST_CAUSE_SIDES).map(describeSide),
    ...sidesLeftOut(cause),
    ...(cause.confirmed ? [CONFIRMED] : []),
  ];
}

/** The finding's own message, with its line unless that is the cause's. */
export function symptomOf(finding: Finding): string {
  const where = placeOf(finding);
  const isElsewhere = where !== "" && where !== placeOf(leadOf(finding));
  return `How it showed${isElsewhere ? `, at ${where}` : ""}: ${finding.message}`;
}

/** Whether the cause has named the same parties as the finding's own sides would. */
export function tellsParties(finding: Finding): boolean {
  const isStuck = finding.kind === "deadlock" || finding.kind === "hang";
  const cause = causeBehind(finding);
  return (
    isStuck && cause !== undefined && (cause.kind === "waiting" ? cause.sides : waitsOf(cause)).length > 0
  );
}
