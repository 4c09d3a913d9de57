import { readFileSync, writeFileSync } from "node:fs";
import { digests } from "./compare.ts";
import { generate, KINDS } from "./generate.ts";
import { buildImage, type Batch } from "./harness.ts";
import { runOnQemu } from "./run.ts";
import { scenarioBatch } from "./scenarios/index.ts";

const FILE = new URL("qemu-answers.json", import.meta.url);
const SEED = 1;

/** The batches whose answers are kept, so that they can be checked where QEMU is absent. */
export const RECORDED: Record<string, () => Batch> = {
  ...Object.fromEntries(
    KINDS.map((kind) => [kind, () => generate(kind, SEED, kind === "integer" ? 1 : 2, 24)]),
  ),
  scenarios: () => scenarioBatch(SEED),
};

export const readAnswers = (): Record<string, Record<string, string>> =>
  JSON.parse(readFileSync(FILE, "utf8"));

export function recordAnswers() {
  const answers = Object.entries(RECORDED).map(([name, make]) => {
    const batch = make();
    return [name, digests(batch, runOnQemu(batch, buildImage(batch)))];
  });
  writeFileSync(FILE, `${JSON.stringify(Object.fromEntries(answers), undefined, 2)}\n`);
}
