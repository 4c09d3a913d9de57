import { type Suite, SUITES } from "../assignment.ts";
import { UserError } from "../errors.ts";
import { requireOneOf } from "./settings.ts";

/** A name, names with commas between them, or a list. */
export type SuiteChoice = string | readonly string[];

const namesIn = (choice: SuiteChoice): string[] =>
  [choice].flat().flatMap((each) => each.split(",").map((name) => name.trim().toLowerCase()));

/** `all` asks for those that apply to a tree, so one that does not is no gap. */
export const asksForAll = (choice: SuiteChoice | undefined): boolean => namesIn(choice ?? []).includes("all");

export function suitesIn(choice: SuiteChoice = "threads"): Suite[] {
  const names = namesIn(choice);
  if (names.length === 0) throw new UserError("--suite needs the name of a suite");
  for (const name of names) requireOneOf("suite", name, [...SUITES, "all"]);
  return SUITES.filter((suite) => asksForAll(choice) || names.includes(suite));
}
