import { describe, expect, test } from "vitest";
import { QEMU } from "../support/qemu.ts";
import { needs } from "../support/tools.ts";
import { compareWithQemu, digests } from "./difftest/compare.ts";
import { generate } from "./difftest/generate.ts";
import { buildImage, Out } from "./difftest/harness.ts";
import { readAnswers, RECORDED } from "./difftest/recorded.ts";
import { MODES, runOnMachine } from "./difftest/run.ts";
import { scenarioBatch, SCENARIOS } from "./difftest/scenarios/index.ts";

// `npm run difftest -- --record` shows the registers behind a digest that differs.
test.each(Object.keys(RECORDED))("the machine gives QEMU's recorded answers: %s", (name) => {
  const batch = RECORDED[name]();
  const image = buildImage(batch);
  const answers = readAnswers()[name];
  for (const mode of MODES) expect(digests(batch, runOnMachine(batch, image, mode)), mode).toEqual(answers);
});

test("each scenario ends in the trap that it is meant to", () => {
  const batch = scenarioBatch(2);
  const { results } = runOnMachine(batch, buildImage(batch), "fast");
  SCENARIOS.forEach(([name, { vector, error }], i) => {
    expect(results[i][Out.vector], name).toBe(vector);
    if (error !== undefined) expect(results[i][Out.error], name).toBe(error);
  });
});

describe.runIf(needs(QEMU))("with QEMU", () => {
  test("cases that were not recorded agree", () => {
    expect(compareWithQemu(generate("integer", 2, 1, 10), ["fast"])).toEqual([]);
  });

  test("a real difference is reported", () => {
    // QEMU has more CPUID leaves.
    const snippets = [{ name: "cpuid", source: "xor eax, eax; cpuid", ring: 3, first: 0, count: 1 }];
    const found = compareWithQemu({ ...scenarioBatch(1), snippets }, ["fast"]);
    expect(found).toEqual([expect.stringContaining("eax is 0x1, in QEMU")]);
  });
});
