// What a rubric's lines mean: points for a test, a rule or a suite, or the cap on extra credit.
import { RULES } from "../../assignment.ts";
import { UserError } from "../../errors.ts";
import { didYouMean } from "../../nearest.ts";
import { partOf } from "../../report/check/parts.ts";
import { hundredths } from "../../report/check/points.ts";
import { DEFAULT_RUBRIC, type Rubric } from "../../report/check/result.ts";
import { suiteTests } from "../../tree/suite.ts";
import { type Entry, readEntries } from "./rubric-file.ts";

const CAP = "extra credit cap";
const MOST_POINTS = 1_000_000;

/** The tests that a name stands for, or the cap. Empty if it is unknown. */
function meaningOf(name: string): string[] {
  const word = name.trim().toLowerCase();
  if (/^(extra[ _-]?credit[ _-]?)?cap$/.test(word)) return [CAP];
  const number = Number(/^(?:rule[ _-]?)?(\d+)$/.exec(word)?.[1]);
  return suiteTests()
    .filter(
      (test) =>
        test.rule === number ||
        test.name === word ||
        test.name === `test_${word}` ||
        partOf(test) === word.replace(/^suite[ _-]?/, ""),
    )
    .map((test) => test.name);
}

function describeUnknown({ name, points }: Entry): string {
  if (/^[\d.,]+$/.test(name) && meaningOf(points).length > 0)
    return "the name goes first, and then the points";
  if (/^\s*(rule[ _-]?)?\d+\s*$/i.test(name)) return `the rules are 1 to ${RULES.length}, not ${name}`;
  if (/\S\s+[\d.,]+$/.test(name)) return `put a comma between the name and the points in "${name}"`;
  const prefix = /^test/i.test(name) ? /^/ : /^test_/;
  const known = suiteTests().map((test) => test.name.replace(prefix, ""));
  return `the suite has no test named ${JSON.stringify(name)}.${didYouMean(name, [...known, CAP])}`;
}

const numberIn = (points: string): number => Number(points.replace(",", "."));

function flawIn({ name, points }: Entry): string | undefined {
  if (points === "") return `${name} has no points. Write 0 for none`;
  if (/^-[\d.,]+$/.test(points)) return `${name} cannot have negative points: ${points}`;
  if (/^[1-9]\d{0,2},\d{3}$/.test(points))
    return `${points} may be ${points.replace(",", ".")} or ${points.replace(",", "")}. Write one of those`;
  if (!/^(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(points))
    return `the points of ${name} should be a number, not ${JSON.stringify(points)}`;
  return numberIn(points) > MOST_POINTS ? `${name} has more than ${MOST_POINTS} points` : undefined;
}

/** The running sum is rounded, and not each share, so that three thirds of 10 are still 10. */
function inHundredths(shares: Map<string, number>): Rubric["tests"] {
  // It starts a little above 0, so that dust never decides which way half a hundredth goes.
  let sum = 1e-7;
  const entries = suiteTests()
    .filter(({ name, suite }) => suite === "threads" || shares.has(name))
    .map(({ name }) => {
      const before = hundredths(sum);
      sum += shares.get(name) ?? 0;
      return [name, (hundredths(sum) - before) / 100];
    });
  return Object.fromEntries(entries);
}

/** With no file, the rubric that follows the tiers. Whatever is wrong with a file is a `UserError`. */
export function readRubric(file: string | undefined): Rubric {
  if (file === undefined) return DEFAULT_RUBRIC;
  if (file === "") throw new UserError("--rubric needs the name of a file");
  const isName = (cell: string): boolean =>
    [cell, cell.replace(/\s+[\d.,]+$/, "")].some((name) => meaningOf(name).length > 0) ||
    /^test_(?!name)/i.test(cell);
  const entries = readEntries(file, isName).filter(({ name }) => !/^total:?$/i.test(name));
  if (entries.length === 0) throw new UserError(`${file} gives no points. A line of it is like: test_lock,5`);

  const shares = new Map<string, number>();
  const lines = new Map<string, number>();
  for (const entry of entries) {
    const names = meaningOf(entry.name);
    const again = names.find((name) => lines.has(name));
    const twice = again && `${again} already has its points, from line ${lines.get(again)}`;
    const flaw = names.length === 0 ? describeUnknown(entry) : (twice ?? flawIn(entry));
    if (flaw) throw new UserError(`${file}, line ${entry.line}: ${flaw}`);
    for (const name of names) {
      shares.set(name, numberIn(entry.points) / names.length);
      lines.set(name, entry.line);
    }
  }
  const cap = shares.get(CAP);
  shares.delete(CAP);
  return {
    tests: shares.size > 0 ? inHundredths(shares) : null,
    extraCreditCap: cap === undefined ? null : hundredths(cap) / 100,
  };
}
