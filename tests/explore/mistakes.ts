// The mistakes that one can make in a piece of kernel code by leaving something out or swapping two lines.
import type { Dice } from "./dice.ts";

export interface Mistake {
  what: string;
  /** The index of the first line that it changes. */
  at: number;
  /** As many as before. */
  lines: string[];
}

/** One statement, which does not declare anything or leave the function. */
const SIMPLE =
  /^\s+(?!return|break|continue|if|for|while|else|int |uint |char |struct |panic)[^{}]*;(\s*\/\/.*)?$/;
const indentOf = (line = "") => line.search(/\S/);

/** From a line to the end of its function, or up to where the same line comes again. */
function edit(lines: string[], from: number, change: (line: string) => string) {
  const end = lines.findIndex((line, i) => i > from && (line.startsWith("}") || line === lines[from]));
  return lines.map((line, i) => (i >= from && (end < 0 || i < end) ? change(line) : line));
}

function dropsAt(lines: string[], at: number): Mistake[] {
  const line = lines[at];
  const drop = (what: string, change: (line: string) => string) => [
    { what: `dropped ${what}`, at, lines: edit(lines, at, change) },
  ];
  const lock = /^\s+acquire\((.*)\);/.exec(line)?.[1];
  if (lock) return drop(lock, (each) => each.replace(`acquire(${lock})`, "").replace(`release(${lock})`, ""));
  if (/= pushcli\(\)/.test(line))
    return drop("pushcli", (each) => each.replace("pushcli()", "mycpu()").replace(/popcli\(\w+\)/, ""));
  if (/^\s+cli\(\);/.test(line)) return drop("cli", (each) => each.replace(/\b(cli|sti)\(\)/, ""));
  if (/^\s+wakeup\w*\(.*\);/.test(line)) return drop("wakeup", (each) => (each === line ? "  ;" : each));
  return [];
}

function swapsAt(lines: string[], at: number): Mistake[] {
  const [first, second = ""] = [lines[at], lines[at + 1]];
  if (!SIMPLE.test(first) || !SIMPLE.test(second) || indentOf(first) !== indentOf(second)) return [];
  return [
    {
      what: `swapped "${first.trim()}" with the next line`,
      at,
      lines: lines.toSpliced(at, 2, second, first),
    },
  ];
}

/** A mistake at one of the lines that `isEligible` accepts by index. Drops are as likely as swaps. */
export function pickMistake(
  { pick }: Dice,
  lines: string[],
  isEligible: (at: number) => boolean = () => true,
) {
  const kinds = [dropsAt, swapsAt]
    .map((mistakesAt) => lines.flatMap((_, at) => (isEligible(at) ? mistakesAt(lines, at) : [])))
    .filter((mistakes) => mistakes.length > 0);
  return kinds.length > 0 ? pick(pick(kinds)) : undefined;
}
