/** `npm run difftest`: fresh cases on QEMU and on the machine, in each of its modes. */
import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError } from "commander";
import { needs } from "../../support/tools.ts";
import { QEMU } from "../../support/qemu.ts";
import { compareWithQemu } from "./compare.ts";
import { generate } from "./generate.ts";
import { caseCount, type Batch } from "./harness.ts";
import { RECORDED, recordAnswers } from "./recorded.ts";
import { scenarioBatch } from "./scenarios/index.ts";

const MOST_SHOWN = 10;

function wholeNumber(text: string) {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("Give a whole number of up to nine digits.");
  return Number(text);
}

function* freshBatches(firstSeed: number) {
  yield scenarioBatch(firstSeed);
  for (let seed = firstSeed; ; seed++) {
    yield generate("integer", seed, 2, 40);
    yield generate("float", seed, 2, 60);
    yield generate("selector", seed, 2, 60);
    yield generate("jump", seed, 2, 20);
  }
}

function compareAll(batches: Iterable<Batch>, wanted: number) {
  let cases = 0;
  for (const batch of batches) {
    const found = compareWithQemu(batch);
    cases += caseCount(batch);
    console.log(`${batch.name}: ${found.length} differences; ${cases} cases so far`);
    if (found.length > 0) {
      console.log(found.slice(0, MOST_SHOWN).join("\n"));
      return false;
    }
    if (cases >= wanted) break;
  }
  return true;
}

const options = new Command("npm run difftest --")
  .option("--cases <n>", "how many to run, at least", wholeNumber, 1_000_000)
  .option("--seed <n>", "repeat an earlier run", wholeNumber)
  .option("--record", "write QEMU's answers for the tests afresh, and compare those cases")
  .parse()
  .opts();

if (!needs(QEMU)) process.exit(1);
if (options.record) recordAnswers();
const seed = options.seed ?? randomInt(1e9);
if (!options.record) console.log(`seed ${seed}`);
const batches = options.record ? Object.values(RECORDED).map((make) => make()) : freshBatches(seed);
process.exitCode = compareAll(batches, options.cases) ? 0 : 1;
