import { findingKey } from "../detect/finding.ts";
import type { Found, Path } from "./decision.ts";
import { missingLine } from "./missing-line.ts";

const MOST_OUTCOMES = 10_000;
const MOST_OUTCOME_PATHS = 50;

/** What some runs came to. Plain data, so that a worker can send it. */
export interface Tally {
  schedules: number;
  completeRuns: number;
  instructions: number;
  /** The instructions, and a charge for each stop of the machine. It grows about as time does. */
  work: number;
  /** The work up to the first finding. Infinite while there is none. */
  workToFinding: number;
  /** The program's distinct outputs, the first few with a way to them. */
  outcomes: Map<string, Path | undefined>;
  /** How many of them lack a line of the first. */
  shortOutcomes: number;
  /** By `findingKey`, with the fewest preemptions seen. */
  found: Map<string, Found>;
  /** The most of the instruction limit that a run which ended has used. */
  longestRun: number;
  waitedForInput: boolean;
  /** A run reached the limit while it was still making progress. */
  wasTooLong: boolean;
  usedQuantum: boolean;
}

export const emptyTally = (): Tally => ({
  schedules: 0,
  completeRuns: 0,
  instructions: 0,
  work: 0,
  workToFinding: Infinity,
  outcomes: new Map(),
  shortOutcomes: 0,
  found: new Map(),
  longestRun: 0,
  waitedForInput: false,
  wasTooLong: false,
  usedQuantum: false,
});

export function addOutcome(tally: Tally, text: string, pathTo: () => Path | undefined): void {
  const { outcomes } = tally;
  if (outcomes.has(text)) return;
  // The first is the default schedule's. One that stops short of it is kept however many there are.
  const [usual = text] = outcomes.keys();
  const isShort = tally.shortOutcomes < MOST_OUTCOME_PATHS && missingLine(usual, text) !== undefined;
  if (isShort) tally.shortOutcomes++;
  else if (outcomes.size >= MOST_OUTCOMES) return;
  outcomes.set(text, isShort || outcomes.size < MOST_OUTCOME_PATHS ? pathTo() : undefined);
}

export function addFound(tally: Tally, found: Found): void {
  const key = findingKey(found.finding);
  tally.workToFinding = Math.min(tally.workToFinding, tally.work);
  if (found.preemptions < (tally.found.get(key)?.preemptions ?? Infinity)) tally.found.set(key, found);
}

export function mergeTally(into: Tally, from: Tally): void {
  into.schedules += from.schedules;
  into.completeRuns += from.completeRuns;
  into.instructions += from.instructions;
  into.work += from.work;
  into.longestRun = Math.max(into.longestRun, from.longestRun);
  into.waitedForInput ||= from.waitedForInput;
  into.wasTooLong ||= from.wasTooLong;
  into.usedQuantum ||= from.usedQuantum;
  for (const [text, path] of from.outcomes) addOutcome(into, text, () => path);
  for (const found of from.found.values()) addFound(into, found);
}
