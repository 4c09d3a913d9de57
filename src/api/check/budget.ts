// How much each test may do. It depends on the test and the options alone, so that a verdict is the same everywhere.
import type { Budget } from "../../explore/budget.ts";
import { DEFAULT_DEPTH } from "../../explore/options.ts";
import type { SuiteTest } from "../../tree/suite.ts";
import type { SearchSettings } from "../options.ts";

/** Some five times what the largest test takes on any right kernel that was tried. */
const TO_DEFAULT_DEPTH = 2_000_000_000;
const GROWTH_PER_DEPTH = 20;
/** A sample has no end of its own, so all of this is spent. */
const TO_SAMPLE = 100_000_000;
/** So that one finding does not hide the next. */
const AFTER_FINDING = 100_000_000;

export function depthFor(test: SuiteTest, { depth, strategy }: SearchSettings): number | undefined {
  return test.depth === null || strategy !== "exhaustive" ? depth : Math.min(depth ?? Infinity, test.depth);
}

function defaultTotal(test: SuiteTest, settings: SearchSettings): number {
  if (settings.schedules !== undefined) return Number.MAX_SAFE_INTEGER;
  if (settings.strategy !== "exhaustive") return TO_SAMPLE;
  const deeper = Math.max(depthFor(test, settings)! - DEFAULT_DEPTH, 0);
  return Math.min(TO_DEFAULT_DEPTH * GROWTH_PER_DEPTH ** deeper, Number.MAX_SAFE_INTEGER);
}

export function budgetFor(test: SuiteTest, settings: SearchSettings, total: number | undefined): Budget {
  return { total: total ?? defaultTotal(test, settings), afterFinding: AFTER_FINDING };
}
