import type { Frame } from "../guest/call-stack.ts";
import type { Cause } from "./cause.ts";
import type { Side } from "./detector.ts";
import { DETECTORS } from "./index.ts";

export type FindingKind = (typeof DETECTORS)[number]["kinds"][number];

export const FINDING_KINDS = DETECTORS.flatMap(({ kinds }): FindingKind[] => kinds);

/** Something that really went wrong in one run. Plain data. Its text may hold the guest's, unescaped. */
export interface Finding {
  kind: FindingKind;
  /** What went wrong, in one sentence. */
  message: string;
  /** The place to look at first. Null where there is none, or no debug information. */
  function: string | null;
  file: string | null;
  line: number | null;
  stack: Frame[];
  sides: Side[];
  /** One sentence on the usual cause. */
  advice: string;
  /** The physical address of the memory that it is about, if there is one word to point at. */
  address?: number;
  /** Of `fs-corrupt`: what is wrong with the disk, or `power-cut`. */
  flaw?: string;
  /** Worked out from the trace afterwards, so no detector sets it. Results of earlier releases have none. */
  cause?: Cause;
}

/** Findings with the same key are the same mistake, reached by different schedules. */
export function findingKey({ kind, function: name, file, line, flaw = "" }: Finding): string {
  // Which line of a loop a hang is caught on is chance.
  return `${kind} ${name} ${file}:${kind === "hang" ? "" : line}${flaw}`;
}
