// npm run trust [-- FIRST_SEED COUNT DEPTH]: compares the three searches on generated programs, on 1 and 2 CPUs.
import { isDeepStrictEqual } from "node:util";
import { compareSearches, compile } from "./compare.ts";
import { generate } from "./programs.ts";

const PROGRAMS_PER_FILE = 20;
const [first = 1, count = 1000, depth = 2] = process.argv.slice(2).map(Number);

let [disagreements, outcomes] = [0, 0];
for (let from = first; from < first + count; from += PROGRAMS_PER_FILE) {
  const seeds = Array.from({ length: Math.min(PROGRAMS_PER_FILE, first + count - from) }, (_, i) => from + i);
  const system = await compile(seeds.map(generate));
  for (const [program, seed] of seeds.entries()) {
    for (const cpus of [1, 2]) {
      const seen = await compareSearches(system, program, cpus, depth);
      outcomes += seen.everywhere[depth].length;
      if (Object.values(seen).every((each) => isDeepStrictEqual(each, seen.reduced))) continue;
      disagreements++;
      console.log(`seed ${seed}, ${cpus} CPUs:`, generate(seed), seen);
    }
  }
  console.log(`seeds ${first} to ${seeds.at(-1)}: ${outcomes} outcomes, ${disagreements} disagreements`);
}
process.exitCode = disagreements === 0 ? 0 : 1;
