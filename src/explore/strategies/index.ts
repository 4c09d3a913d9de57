import { Pct } from "./pct.ts";
import { RandomWalk } from "./random.ts";

/** The strategies that sample, by the names that `--strategy` takes. */
export const SAMPLERS = { random: RandomWalk, pct: Pct };

export type StrategyName = "exhaustive" | keyof typeof SAMPLERS;

export const STRATEGIES = ["exhaustive", ...Object.keys(SAMPLERS)] as StrategyName[];
