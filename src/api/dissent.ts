// Where the schedules of a program that has no finding disagree on whether it got to its end.
import { clipLine, SAYS_PASS } from "../detect/verdict-words.ts";
import type { Path } from "../explore/decision.ts";
import { missingLine } from "../explore/missing-line.ts";
import type { SearchResult } from "../explore/search.ts";

type Outcomes = SearchResult["outcomes"];

export interface Dissent {
  message: string;
  path: Path | undefined;
}

/** Counts distinct outputs, and not runs, since how many runs the cache cuts depends on the workers. */
export function mostSayPass(outcomes: Outcomes): boolean {
  return 2 * outcomes.filter(({ text }) => SAYS_PASS.test(text)).length > outcomes.length;
}

/** The simplest schedule that ends without a line of the default one, or else the default one, if it lacks PASS. */
export function dissentIn([usual, ...others]: Outcomes): Dissent | undefined {
  const cost = ({ path }: Outcomes[number]): number => path?.preemptions ?? Number.MAX_SAFE_INTEGER;
  const ranked = others.toSorted((a, b) => cost(a) - cost(b) || (a.text < b.text ? -1 : 1));
  for (const { text, path } of ranked) {
    const line = missingLine(usual.text, text);
    if (line !== undefined)
      return {
        message: `the default schedule prints "${clipLine(line)}", and another ends without it`,
        path,
      };
  }
  if (!ranked.some(({ text }) => SAYS_PASS.test(text)) || SAYS_PASS.test(usual.text)) return undefined;
  return { message: "another schedule prints PASS, and the default one ends without it", path: usual.path };
}
