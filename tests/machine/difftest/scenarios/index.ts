import { seeded } from "../../support/random.ts";
import type { Batch } from "../harness.ts";
import { edgeWord, makeRecords } from "../operands.ts";
import { code } from "./code.ts";
import { devices } from "./devices.ts";
import { paging } from "./paging.ts";
import { protection } from "./protection.ts";

export const SCENARIOS = Object.entries({ ...paging, ...protection, ...code, ...devices });

export function scenarioBatch(seed: number): Batch {
  const snippets = SCENARIOS.map(([name, { source, ignored }], i) => ({
    name,
    source,
    ignored,
    ring: 0,
    first: 2 * i,
    count: 2,
  }));
  return { name: "scenarios", snippets, records: makeRecords(seeded(seed), edgeWord), resets: true };
}
