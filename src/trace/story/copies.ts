/** Clues that need no preemption: each thread has its own copy of something that they should share. */
import { isChange, schedulingWords, type Case, type Clue } from "./clue.ts";
import type { Touch } from "./touches.ts";

const SCORE = { findingsWord: 20, other: 13 };

/** The failing call read a field of its thread, whose old value a sibling had changed in its own struct alone. */
export function staleCopyClues({ timeline, touches, finding, failing }: Case): Clue[] {
  const { guest } = timeline.player;
  const { threads } = timeline.survey;
  const structOf = (thread: number): { address: number; size: number } | undefined => {
    const { slot, isOwn } = threads[thread];
    const struct = slot === undefined || !isOwn ? undefined : guest.threads!.structsOf(slot).at(0);
    return struct && { address: (struct.address + guest.toPhysical) | 0, size: struct.type.size };
  };
  const structs = threads.map(({ id }) => structOf(id));
  const scheduling = schedulingWords(timeline);
  const offsetOf = ({ thread, physical }: Touch): number | undefined => {
    const offset = physical - (structs[thread]?.address ?? Infinity);
    return offset >= 0 && offset < structs[thread]!.size && !scheduling.has(physical) ? offset : undefined;
  };

  const changes = touches.filter(
    (touch) => isChange(touch) && touch.previous !== 0 && offsetOf(touch) !== undefined,
  );
  const reads = touches.filter((touch) => {
    const { isWrite, thread, call } = touch;
    return !isWrite && thread === failing.thread && call === failing.call && offsetOf(touch) !== undefined;
  });
  const functionOf = ({ eip }: Touch): unknown => guest.kernel.symbolAt(eip >>> 0);
  return [...new Set(reads.map(({ physical }) => physical))].flatMap((word) => {
    const ofWord = reads.filter(({ physical }) => physical === word);
    const [first] = ofWord;
    const isSiblings = (each: Touch): boolean =>
      each.physical !== word && each.order < first.order && offsetOf(each) === offsetOf(first);
    const change = changes.findLast((each) => isSiblings(each) && each.previous === first.previous);
    if (!change) return [];
    // A call reads its size to check its arguments too. The read that counts is the one beside the write.
    const stale = ofWord.filter(({ previous }) => previous === first.previous);
    const read = stale.find((each) => functionOf(each) === functionOf(change)) ?? stale.at(-1)!;
    const explain: Clue["explain"] = (tell) => {
      const [theirs, own] = [tell(change), tell(read)];
      return (
        `${theirs.who} changed its own ${theirs.name} from ${theirs.previous} to ${theirs.value} at ${theirs.where}. ` +
        `${own.who} has a copy of its own, which nothing updated, and read the stale ${own.value} from it at ${own.where}.`
      );
    };
    if (read.physical === finding?.address)
      return [{ score: SCORE.findingsWord, steps: [change, read], explain }];
    return finding?.kind === "panic" && change.call?.name === read.call?.name
      ? [{ score: SCORE.other, steps: [change, read], explain }]
      : [];
  });
}
