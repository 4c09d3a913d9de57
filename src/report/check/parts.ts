// The groups in which reports show tests and add up their marks.
import { SUITES } from "../../assignment.ts";
import type { TestInfo } from "./result.ts";

/** The number of a rule of the threads assignment, the name of another suite, or null for what lies beyond them all. */
export type Part = number | string | null;

export function partOf({ rule, tier, suite = "threads" }: Pick<TestInfo, "rule" | "tier" | "suite">): Part {
  return rule ?? (suite !== "threads" && tier === "required" ? suite : null);
}

export function titleOf(part: Part): string {
  return part === null
    ? "beyond the assignment"
    : typeof part === "number"
      ? `rule ${part}`
      : `suite ${part}`;
}

/** Each once: rules, then suites, then what is beyond. */
export function inOrder(parts: Part[]): Part[] {
  const rank = (part: Part): number =>
    typeof part === "string" ? 2 ** 32 + SUITES.findIndex((suite) => suite === part) : (part ?? 2 ** 33);
  return [...new Set(parts)].sort((a, b) => rank(a) - rank(b));
}

/** The names of the suites among some tests, but for `threads`. */
export const suitesAmong = (tests: TestInfo[]): string[] =>
  inOrder(tests.map(partOf)).filter((part) => typeof part === "string");
