// The words by which a program judges itself. Other output may be glued to either side of them, so they need no
// space around them, and only the few longer words that hold them are passed over.

export const SAYS_FAIL = /(?<!\b(?:NO_?|UN))FAIL(?!SAFE|OVER|URE[S_]|ING\b|S\b)|assert failed/;

/** The line of the `assert` that programs are given. It counts whatever else is taken for failure. */
export const SAYS_ASSERT_FAILED = /assert failed: .+:\d+: /;

export const SAYS_PASS = /(?<!BY|COM|SUR|TRES)PASS(?!WORD|WD|PHRASE|AGE|IVE|ING\b|ES\b)/;

/** A run that says this has a reason for not saying PASS. */
export const SAYS_SKIP = /\bskip(ped|ping)?\b|\binconclusive\b/i;

/** These may be a verdict, or may only be what happened, so a run that lacks one is pointed out and no more. */
export const SOUNDS_WELL =
  /PASS|\b(?:ok|okay|pass(?:ed)?|success(?:ful)?|succeeded|correct|done|finished)\b/gi;

const LONGEST_QUOTE = 200;

/** A line for quoting: whole, or if it is long the part around an index. */
export function clipLine(line: string, around = 0): string {
  if (line.length <= LONGEST_QUOTE) return line;
  const from = Math.max(Math.min(around - LONGEST_QUOTE / 4, line.length - LONGEST_QUOTE), 0);
  const to = from + LONGEST_QUOTE;
  return (from > 0 ? "..." : "") + line.slice(from, to) + (to < line.length ? "..." : "");
}
