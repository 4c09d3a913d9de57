// How a tree stands in each tier, in words. The text is not escaped yet.
import { type Tier, TIERS } from "../../assignment.ts";
import { count } from "../text.ts";
import { type ShownVerdict, shownVerdictOf, shownVerdictOfRule } from "./inherited.ts";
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

function summaryOfTier(tier: Tier, { rules, tests }: TreeResult): TierSummary | undefined {
  const verdicts =
    tier === "beyond"
      ? tests.filter((test) => test.tier === tier).map(shownVerdictOf)
      : rules.filter((rule) => rule.tier === tier).map((rule) => shownVerdictOfRule(rule, tests));
  const number = (verdict: ShownVerdict): number => verdicts.filter((each) => each === verdict).length;
  const leftOut = number("inapplicable") + number("unchecked") + (tier === "beyond" ? number("skipped") : 0);
  const total = verdicts.length - leftOut;
  if (total === 0) {
    const wasTried = tests.some((test) => test.tier === tier && test.verdict !== "skipped");
    return wasTried
      ? { tier, text: `${TIER_NAMES[tier]}: no rule was checked in full`, verdict: "incomplete" }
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
  const tally = `${number("pass")} of ${count(total, tier === "beyond" ? "test" : "rule")}`;
  return {
    tier,
    text: `${TIER_NAMES[tier]}: ${tally}${remarks.length > 0 ? ` (${remarks.join(", ")})` : ""}`,
    verdict: number("fail") > 0 ? "fail" : number("pass") === total ? "pass" : "incomplete",
  };
}

/** Of each tier in which something was checked. */
export function tierSummariesOf(tree: TreeResult): TierSummary[] {
  return tree.status === "checked" ? TIERS.flatMap((tier) => summaryOfTier(tier, tree) ?? []) : [];
}
