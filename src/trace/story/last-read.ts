/** A clue for a crash: the value on which the failing check turned, and who put it there. */
import { isChange } from "../cause/touches.ts";
import type { Case, Clue } from "./clue.ts";

export function lastReadClues({ touches, finding, failing }: Case): Clue[] {
  const read = touches.at(-1);
  if (finding?.kind !== "panic" || !read || read.isWrite || read.size > 4 || read.thread !== failing.thread)
    return [];
  const change = touches.findLast(
    (touch) => touch.physical === read.physical && touch.size <= 4 && isChange(touch),
  );
  const isAnothers = change !== undefined && change.thread !== read.thread;
  const explain: Clue["explain"] = (tell) => {
    const { who, name, value, where } = tell(read);
    const last = `Just before the panic, ${who} read ${name} = ${value} at ${where}.`;
    return isAnothers
      ? `${last} ${tell(change).who} had changed it from ${tell(change).previous} at ${tell(change).where}.`
      : last;
  };
  return [
    {
      steps: isAnothers ? [change, read] : [read],
      explain,
    },
  ];
}
