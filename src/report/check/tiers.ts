// How a tree stands in each tier, in words. The text is not escaped yet.
import { type Tier, TIERS } from "../../assignment.ts";
import { count } from "../text.ts";
import { type ShownVerdict, shownVerdictOf, shownVerdictOfRule } from "./inherited.ts";
import { partOf, suitesAmong, titleOf } from "./parts.ts";
import type { TreeResult } from "./result.ts";

export const TIER_NAMES: Record<Tier, string> = {
  required: "required",
  "extra-credit": "extra credit",
  beyond: "beyond the assignment",
};

export const RULE_VERDICTS: Record<ShownVerdict, string> = {
  pass: "pass",
  fail: "FAIL",
  inherited: "inherited",
  incomplete: "incomplete",
  skipped: "skipped",
  inapplicable: "n/a",
  unchecked: "unchecked",
};

export interface TierSummary {
  tier: Tier;
  /** "required: 9 of 12 rules". */
  text: string;
  verdict: "pass" | "fail" | "incomplete";
}

/** A suite other than `threads` has tests and no rules, as has what lies beyond. */
function summaryOfTier(
  tier: Tier,
  { rules, tests: all }: TreeResult,
  suite?: string,
): TierSummary | undefined {
  const tests = all.filter(
    (test) => test.tier === tier && (suite ? partOf(test) === suite : typeof partOf(test) !== "string"),
  );
  const [title, isByTests] = [
    suite ? titleOf(suite) : TIER_NAMES[tier],
    suite !== undefined || tier === "beyond",
  ];
  const verdicts = isByTests
    ? tests.map(shownVerdictOf)
    : rules.filter((rule) => rule.tier === tier).map((rule) => shownVerdictOfRule(rule, tests));
  const number = (verdict: ShownVerdict): number => verdicts.filter((each) => each === verdict).length;
  const leftOut = number("inapplicable") + number("unchecked") + (tier === "beyond" ? number("skipped") : 0);
  const total = verdicts.length - leftOut;
  if (total === 0) {
    const wasTried = tests.some((test) => test.verdict !== "skipped");
    return wasTried
      ? { tier, text: `${title}: no rule was checked in full`, verdict: "incomplete" }
      : undefined;
  }
  const remarks = (
    [
      ["inherited", "inherited"],
      ["incomplete", "incomplete"],
      ["skipped", "skipped"],
      ["inapplicable", "more not for this API"],
      ["unchecked", "more not checked in full"],
    ] as const
  ).flatMap(([verdict, words]) => (number(verdict) > 0 ? [`${number(verdict)} ${words}`] : []));
  const tally = `${number("pass")} of ${count(total, isByTests ? "test" : "rule")}`;
  return {
    tier,
    text: `${title}: ${tally}${remarks.length > 0 ? ` (${remarks.join(", ")})` : ""}`,
    verdict: number("fail") > 0 ? "fail" : number("pass") === total ? "pass" : "incomplete",
  };
}

/** Of each tier and suite in which something was checked. */
export function tierSummariesOf(tree: TreeResult): TierSummary[] {
  if (tree.status !== "checked") return [];
  const [required, ...extra] = TIERS.map((tier) => summaryOfTier(tier, tree));
  const suites = suitesAmong(tree.tests).map((suite) => summaryOfTier("required", tree, suite));
  return [required, ...suites, ...extra].filter((summary) => summary !== undefined);
}
