import type { Finding } from "../../detect/finding.ts";
import type { Call, Timeline } from "../timeline/timeline.ts";
import type { Evidence, Free, Touch } from "../cause/evidence.ts";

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
  steps: (Touch | Free)[];
  /** Makes the note. */
  explain(tell: (step: Touch | Free) => Told): string;
}
