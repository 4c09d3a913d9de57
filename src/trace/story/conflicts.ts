/** Clues from what other threads did to a thread's memory while it was stopped against its will. */
import { lastBefore, type Call, type Timeline } from "../timeline/timeline.ts";
import { isChange, schedulingWords, type Case, type Clue } from "./clue.ts";
import type { Touch } from "./touches.ts";

interface Gap {
  thread: number;
  from: number;
  to: number;
  call: Call | undefined;
  isPreemption: boolean;
}

/** The stopped thread's last touch of a word and its next, around another thread's. */
interface Conflict {
  kind: keyof typeof KIND_SCORES;
  before: Touch | undefined;
  other: Touch;
  after: Touch | undefined;
}

const KIND_SCORES = {
  /** It read, the other changed the word, and it wrote over that. */
  overwritten: 9,
  /** It read, and the other changed the word. */
  stale: 6,
  /** The other read, and only then did it write. */
  missed: 6,
  /** The other changed the word, and it read that. */
  surprised: 2,
  /** It wrote, and the other read that before it had finished. */
  exposed: 1,
};

const SCORES = {
  noCommonLock: 4,
  sameCall: 2,
  otherCall: -4,
  nearest: 2,
  inFailingCall: 1,
  findingsWord: 10,
  routine: -6,
  notPreempted: -3,
};

const MOST_GAPS = 24;

function gapsOf(timeline: Timeline): Gap[] {
  const { turns, preemptions } = timeline.survey;
  const gapAt = (thread: number | undefined, from: number, isPreemption: boolean): Gap[] => {
    if (thread === undefined) return [];
    let next = lastBefore(turns, from) + 1;
    while (next < turns.length && turns[next].thread !== thread) next++;
    const to = turns.at(next)?.from ?? Infinity;
    return [{ thread, from, to, call: timeline.callAt(thread, from), isPreemption }];
  };
  const stops = turns.filter(({ ending }) => ["spin", "quantum", "timer"].includes(ending)).slice(-MOST_GAPS);
  return [
    ...preemptions.slice(-MOST_GAPS).flatMap(({ thread, at }) => gapAt(thread, at, true)),
    ...stops.flatMap(({ thread, to }) => gapAt(thread, to, false)),
  ];
}

/** The touches of each word that two threads use and one changes. */
function sharedWords(touches: Touch[]): Touch[][] {
  const byWord = new Map<number, Touch[]>();
  for (const touch of touches) if (touch.size <= 4 && isChange(touch)) byWord.set(touch.physical, []);
  for (const touch of touches) if (touch.size <= 4) byWord.get(touch.physical)?.push(touch);
  return [...byWord.values()].filter((all) => all.some(({ thread }) => thread !== all[0].thread));
}

function conflictIn(all: Touch[], { thread, from, to, call }: Gap): Conflict | undefined {
  const others = all.filter((touch) => touch.thread !== thread && touch.from >= from && touch.from < to);
  if (others.length === 0) return undefined;
  const own = all.filter((touch) => touch.thread === thread);
  const earlier = own.filter((touch) => touch.from < from);
  const last = earlier.at(-1);
  // An exchange that leaves the word as it was has only read it.
  const before =
    last?.isWrite && !isChange(last) && !earlier.at(-2)?.isWrite ? (earlier.at(-2) ?? last) : last;
  const later = own.filter((touch) => touch.from >= to && touch.call === call);
  const changes = others.filter(isChange);
  const change = changes.at(-1)?.value === changes.at(0)?.previous ? undefined : changes.at(-1);
  const read = others.findLast((touch) => !touch.isWrite);
  const write = later.find((touch) => touch.isWrite);

  if (change && before && !isChange(before)) {
    const after = write === later[0] ? write : undefined;
    return { kind: after ? "overwritten" : "stale", before, other: change, after };
  }
  if (change && later.length > 0)
    return { kind: "surprised", before: undefined, other: change, after: later[0] };
  if (read && write && isChange(write))
    return { kind: "missed", before: undefined, other: read, after: write };
  const first = others.find((touch) => !touch.isWrite);
  return first && before && isChange(before)
    ? { kind: "exposed", before, other: first, after: undefined }
    : undefined;
}

function explain({ kind, before, other, after }: Conflict): Clue["explain"] {
  return (tell) => {
    const [own, theirs] = [tell((before ?? after)!), tell(other)];
    const changed = `${theirs.who} changed it to ${theirs.value} at ${theirs.where}`;
    if (kind === "overwritten" || kind === "stale") {
      const opening = `${own.who} read ${own.name} = ${own.value} at ${own.where}. While it was stopped, ${changed}`;
      const isOneInstruction = before!.splitBy !== undefined && after?.eip === before!.eip;
      const aside = isOneInstruction
        ? " The read and the write are one instruction, which is not atomic."
        : "";
      return kind === "stale"
        ? `${opening}, so what ${own.who} had read was stale.`
        : `${opening}. Then ${own.who} wrote ${tell(after!).value} at ${tell(after!).where}, going by the stale ${own.value}.${aside}`;
    }
    if (kind === "missed")
      return `${theirs.who} read ${theirs.name} = ${theirs.value} at ${theirs.where}, too early to see the ${own.value} that ${own.who} went on to write at ${own.where}.`;
    if (kind === "exposed")
      return `${own.who} wrote ${own.name} = ${own.value} at ${own.where} and was stopped before it had finished; ${theirs.who} read that at ${theirs.where}.`;
    return `While ${own.who} was stopped, ${theirs.who} changed ${theirs.name} from ${theirs.previous} to ${theirs.value} at ${theirs.where}, and ${own.who} ran into that at ${own.where}.`;
  };
}

export function conflictClues({ timeline, touches, finding, failing }: Case): Clue[] {
  const words = sharedWords(touches);
  const scheduling = schedulingWords(timeline);
  const byGap = gapsOf(timeline).map((gap) => ({
    gap,
    all: words.flatMap((word) => conflictIn(word, gap) ?? []),
  }));
  // A read that came too early for one thread's write is a stale read for the other, which is the plainer telling.
  const staleReads = new Set(byGap.flatMap(({ all }) => all.map(({ before }) => before)));
  return byGap.flatMap(({ gap, all }) => {
    const conflicts = all.filter(({ kind, other }) => kind !== "missed" || !staleReads.has(other));
    const isGuarded = ({ before, other, after }: Conflict): boolean =>
      [before, after].every((own) => !own || own.locks.some((lock) => other.locks.includes(lock)));
    const isRoutine = (conflict: Conflict): boolean => {
      const { before, other, after } = conflict;
      const isAllocator = [before, other, after].some((touch) => touch?.isAllocator);
      return isAllocator || (scheduling.has(other.physical) && isGuarded(conflict));
    };
    const unusual = conflicts.filter((conflict) => !isRoutine(conflict));
    const lastBeforeGap = unusual.reduce((most, { before }) => Math.max(most, before?.order ?? -1), -1);
    const firstAfterGap = unusual.reduce(
      (least, { after }) => Math.min(least, after?.order ?? Infinity),
      Infinity,
    );

    return conflicts.map((conflict) => {
      const { kind, before, other, after } = conflict;
      const steps = [before, other, after].filter((touch) => touch !== undefined);
      const isFailing = ({ thread, call }: Touch): boolean =>
        thread === failing.thread && call === failing.call;
      const holds: Record<keyof typeof SCORES, boolean> = {
        noCommonLock: !isGuarded(conflict),
        sameCall: (before ?? after)!.call === gap.call,
        otherCall: (before ?? after)!.call !== gap.call,
        nearest: before ? before.order === lastBeforeGap : after!.order === firstAfterGap,
        inFailingCall: steps.some(isFailing),
        findingsWord: other.physical === finding?.address,
        routine: isRoutine(conflict),
        notPreempted: !gap.isPreemption,
      };
      const score = Object.entries(SCORES).reduce(
        (sum, [name, points]) => sum + (holds[name as keyof typeof SCORES] ? points : 0),
        KIND_SCORES[kind],
      );
      return { score, steps, explain: explain(conflict) };
    });
  });
}
