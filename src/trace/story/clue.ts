import type { Finding } from "../../detect/finding.ts";
import type { Call, Timeline } from "../timeline/timeline.ts";
import type { Evidence, Free, Touch } from "./touches.ts";

/** What the finders of clues go by. */
export interface Case extends Evidence {
  timeline: Timeline;
  finding: Finding | undefined;
  /** The thread that was running at the finding, and the system call that it was in or had just left. */
  failing: { thread: number | undefined; call: Call | undefined };
}

/** An access or a call of `kfree`, in words. */
export interface Told {
  /** "thread 4". */
  who: string;
  /** "proc.c:163". */
  where: string;
  /** Of the memory, and its values. */
  name: string;
  value: string;
  previous: string;
}

/** A few steps that belong together, and what they mean. */
export interface Clue {
  /** Higher is more likely to be the cause. */
  score: number;
  steps: (Touch | Free)[];
  /** Makes the note. */
  explain(tell: (step: Touch | Free) => Told): string;
}

export const isChange = ({ isWrite, value, previous }: Touch): boolean => isWrite && value !== previous;

/** Whether a word is one that the scheduler keeps on a thread, which changes all the time in a correct kernel. */
export function schedulingWords({ player: { guest } }: Timeline): Set<number> {
  const { threads, toPhysical } = guest;
  const fields = ["state", "chan", "context"];
  const slots = Array.from({ length: threads?.size ?? 0 }, (_, slot) => slot);
  return new Set(
    slots.flatMap((slot) => fields.map((field) => ((threads!.addressOf(slot, field) ?? 0) + toPhysical) | 0)),
  );
}
