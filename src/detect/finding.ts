import type { Frame } from "../guest/call-stack.ts";
import type { Cause } from "./cause.ts";

export const FINDING_KINDS = [
  "sbrk-overlap",
  "pgdir-freed-in-use",
  "double-free",
  "use-after-free",
  "stale-tlb",
  "leak",
  "zombie",
  "deadlock",
  "hang",
  "panic",
  "triple-fault",
  "user-trap",
  "output",
  "spinlock",
  "spin-wait",
] as const;

export type FindingKind = (typeof FINDING_KINDS)[number];

/** Another party to a finding: who still used the page, which call got the bytes first, who holds the lock. */
export interface Side {
  /** A sentence. */
  message: string;
  stack: Frame[];
}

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
  /** Worked out from the trace afterwards, so no detector sets it. Results of earlier releases have none. */
  cause?: Cause;
}

/** Worth telling, but no reason to fail. One of the kind `unchecked` rules out a pass as well. */
export interface Warning {
  kind: string;
  message: string;
  /** The path of a trace that shows it, for the few that have one. */
  trace?: string;
}

/** Findings with the same key are the same mistake, reached by different schedules. */
export function findingKey({ kind, function: name, file, line }: Finding): string {
  // Which line of a loop a hang is caught on is chance.
  return `${kind} ${name} ${file}:${kind === "hang" ? "" : line}`;
}
