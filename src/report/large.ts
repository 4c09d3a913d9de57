// What is said of a search that loops have made too large to wait for.
import type { Largeness } from "../explore/deepening.ts";
import { fileAndLine } from "./place.ts";
import { count, grouped } from "./text.ts";

/** Why it is large, what has been covered, and what would make it small. */
export function describeLargeness(
  { branches, loop, earlyVisits }: Largeness,
  depthCovered: number | null,
): string {
  const place = loop?.frame && fileAndLine(loop.frame);
  const ways = `there are ${grouped(branches)} ways to make one preemption`;
  const why = place
    ? `One thread passes ${place} (${loop.frame!.function}) ${grouped(loop.visits)} times, so ${ways}.`
    : `The program has long loops, so ${ways}.`;
  const depth = depthCovered ?? 0;
  const inFull =
    depth === 0 ? "the default schedule" : `every schedule with up to ${count(depth, "preemption")}`;
  const inPart =
    earlyVisits && `, and ${count(depth + 1, "preemption")} in the first ${earlyVisits} turns of each loop`;
  return `${why} Covered so far: ${inFull}${inPart ?? ""}. Few races need more than 2 or 3 turns, so shorten the loop to get a full answer.`;
}
