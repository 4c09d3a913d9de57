import type { Tier } from "../../assignment.ts";
import type { MarkedTree } from "../../report/check/result.ts";
import type { KernelOptions } from "../kernel.ts";
import type { CheckSettings } from "../settings.ts";
import type { SuiteChoice } from "../suites.ts";

export interface CheckOptions extends KernelOptions, CheckSettings {
  /** A folder, an archive or a patch for each tree, or a bulk download of many. Default: `kernel`, or else as for `explore`. */
  trees?: string[];
  /** One of `threads`, `process`, `cow` and `fs`, or several, or `all`. Default: `threads`, or those of `tests`. */
  suite?: SuiteChoice;
  /** Names from those suites. Default: all of them. */
  tests?: string[];
  /** Only the tests of this tier and those before it. Default: all. */
  tier?: Tier;
  /** Only every `count`th tree by sorted path, starting from the `index`th. The first is 1. */
  shard?: { index: number; count: number };
  /** The file of a rubric to mark by. Default: points by the tiers. */
  rubric?: string;
  /** Take no notice of saved results. */
  fresh?: boolean;
  onProgress?: (progress: CheckProgress) => void;
  /** Told of each tree's result as soon as it is known. */
  onTree?: (tree: MarkedTree) => void;
}

export interface CheckProgress {
  treesDone: number;
  trees: number;
  /** The tree and the test that were last started. No test means the build. */
  tree: string;
  test: string | undefined;
}
