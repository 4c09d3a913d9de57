// Telling an output that stops short of the usual one from an output that merely differs.
import { SOUNDS_WELL } from "../detect/verdict-words.ts";

const linesOf = (text: string): string[] => text.split("\n").filter((line) => line.trim() !== "");
const goodWordsIn = (text: string): number => text.match(SOUNDS_WELL)?.length ?? 0;
const sorted = (text: string): string => [...text].sort().join("");

/** A line of `usual` that `other` ends without: one that sounds like success, or the last of those it stops before. */
export function missingLine(usual: string, other: string): string | undefined {
  const [lines, others] = [linesOf(usual), new Set(linesOf(other))];
  const missing = lines.filter((line) => !others.has(line));
  // Threads that print at once mix their characters, and lose none.
  if (missing.length === 0 || (usual.length === other.length && sorted(usual) === sorted(other)))
    return undefined;
  if (goodWordsIn(other) < goodWordsIn(usual)) return missing.findLast((line) => goodWordsIn(line) > 0);
  const usualLines = new Set(lines);
  const isPart = [...others].every((line) => usualLines.has(line));
  return isPart && missing.at(-1) === lines.at(-1) && linesOf(other).length < lines.length
    ? lines.at(-1)
    : undefined;
}
