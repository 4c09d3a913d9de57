/** A run cut down to the steps that explain it. Plain data, whose text is the guest's and is not escaped. */
import type { Cause } from "../../detect/cause.ts";

export interface StoryLane {
  /** "thread 4". */
  name: string;
  /** "main" or "child 1", for the command's own threads. */
  role: string | undefined;
}

export interface StoryLine {
  function: string;
  file: string | null;
  line: number | null;
  /** The text of the line, trimmed. */
  source: string | undefined;
}

export interface StoryStep {
  /** A `state` is how a thread stands, and `skipped` stands for system calls that were left out. */
  kind: "call" | "return" | "access" | "free" | "state" | "preemption" | "skipped" | "finding";
  /** The instruction count. */
  at: number;
  /** An index of `lanes`. Undefined for a step that is nobody's. */
  lane: number | undefined;
  text: string;
  place: StoryLine | undefined;
  /** The letter of the note that explains it. */
  mark: string | undefined;
  /** Where the next step is another thread's: why this one stopped, such as "sleeps". */
  leaves: string | undefined;
}

export interface StoryNote {
  mark: string;
  text: string;
}

export interface Story {
  lanes: StoryLane[];
  steps: StoryStep[];
  /** The most telling first. */
  notes: StoryNote[];
  /** Of the finding, if there is one. The steps of its sides are marked A. */
  cause?: Cause;
}
