// npm run trust [-- FIRST_SEED COUNT]: compares the search with the oracle, and with itself under --no-reduce.
import { isDeepStrictEqual } from "node:util";
import { consultOracle, deepen, disagreements, startSearch } from "./compare.ts";
import { ENDLESS, FAILURE } from "./oracle/schedule.ts";
import { kindOf, KINDS, Seeds } from "./seeds.ts";

const DEPTH = 2;
const SEEDS_PER_LINE = 20;
/** A search with no cache is the dearest of the three. */
const UNREDUCED_ONE_IN = 7;

const [first = 1, count = 1000, ...rest] = process.argv.slice(2).map(Number);
if (rest.length > 0 || ![first, count].every((n) => Number.isSafeInteger(n) && n > 0)) {
  console.error("usage: npm run trust [-- FIRST_SEED COUNT], both positive whole numbers");
  process.exit(2);
}

const emptyRow = () => ({
  seeds: 0,
  "need 1": 0,
  "need 2": 0,
  fail: 0,
  endless: 0,
  schedules: 0,
  disagree: 0,
});
const table = Object.fromEntries(KINDS.map((kind) => [kind, emptyRow()]));
const disagreeing = [];

async function compare(subject, row) {
  const oracle = consultOracle(subject, DEPTH);
  const needed = new Set(oracle.costs.values());
  row["need 1"] += Number(needed.has(1));
  row["need 2"] += Number(needed.has(2));
  row.fail += Number(oracle.costs.has(FAILURE));
  row.endless += Number(oracle.costs.has(ENDLESS));
  row.schedules += oracle.runs;

  const search = await deepen(startSearch(subject), DEPTH);
  const problems = disagreements(oracle, search);
  if (subject.seed % UNREDUCED_ONE_IN !== 0) return problems;
  const unreduced = await deepen(startSearch(subject), DEPTH, { reduce: false });
  if (isDeepStrictEqual(unreduced, search)) return problems;
  return [
    ...problems,
    `the search gives ${[...search].join("; ")}\nand --no-reduce ${[...unreduced].join("; ")}`,
  ];
}

const seeds = new Seeds();
try {
  for (let seed = first; seed < first + count; seed++) {
    const [subject, row] = [seeds.subject(seed), table[kindOf(seed)]];
    const problems = await compare(subject, row).catch((error) => [error.stack]);
    row.seeds++;
    if (problems.length > 0) {
      row.disagree++;
      disagreeing.push(seed);
      console.log([`\nseed ${seed}: ${subject.about}`, subject.source, ...problems, ""].join("\n"));
    }
    if (seed % SEEDS_PER_LINE === 0) console.log(`to seed ${seed}: ${disagreeing.length} disagree`);
  }
} finally {
  seeds.close();
}
console.table(table);
console.log("need N: seeds with an outcome that the oracle reached only with N preemptions");
console.log(
  disagreeing.length === 0 ? `all ${count} seeds agree` : `these disagree: ${disagreeing.join(" ")}`,
);
process.exitCode = disagreeing.length === 0 ? 0 : 1;
