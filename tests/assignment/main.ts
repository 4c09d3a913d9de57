// npm run answers [-- [--whole] [PATTERN]]: each wrong kernel must fail a test of its rule, and no right one any.
// A wrong kernel gets only the tests of its rule, or with --whole all of them, to show how far its mistake spreads.
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { inLanes } from "../../dist/api/check/pool.js";
import { answers, checkAnswer, complaintsAbout, testsOf } from "./kernels.ts";

const { values, positionals } = parseArgs({
  options: { whole: { type: "boolean" } },
  allowPositionals: true,
});
const pattern = new RegExp(positionals[0] ?? "");
const chosen = answers().filter(({ kind, name }) => pattern.test(`${kind}/${name}`));

let amiss = 0;
await inLanes(chosen, availableParallelism(), async (answer) => {
  const { kind, name, rule } = answer;
  const tree = await checkAnswer(answer, {
    tests: kind === "wrong" && !values.whole ? testsOf(rule) : undefined,
  });
  const complaints = complaintsAbout(answer, tree);
  const failed = tree.tests
    .filter(({ verdict }) => verdict === "fail")
    .map(({ name, findings: [first] }) => `${name} (${first.kind}, ${first.preemptions})`);
  amiss += Number(complaints.length > 0);
  console.log(
    `${complaints.length > 0 ? "AMISS" : "ok"} ${kind}/${name}: fails ${failed.join(", ") || "nothing"}`,
  );
  for (const complaint of complaints) console.log(`  ${complaint}`);
});
console.log(`${chosen.length} kernels, ${amiss} amiss`);
process.exitCode = amiss > 0 || chosen.length === 0 ? 1 : 0;
