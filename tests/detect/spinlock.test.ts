import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { type Changes, type Edit, kernelWithProgram } from "../support/kernels.ts";
import { needs } from "../support/tools.ts";
import { explore, loadShape, SHAPES } from "./support.ts";

const OPEN = "  __atomic_store_n(&lk->locked, 0, __ATOMIC_RELEASE);\n";
const TAKE = "xchg(&lk->locked, 1)";

describe.runIf(needs("gcc", "make", "patch")).each(SHAPES)("the spinlock of the %s shape", (shape) => {
  const file = shape === "classic" ? "kernel/classic/spinlock.c" : "kernel/spinlock.c";
  const edit = (from: string, to: string): Edit => [file, from, to];
  const run = async (changes: Changes, options = {}) =>
    explore(await kernelWithProgram({ shape, ...changes }, "test_clone"), "test_clone", options);
  /** `locked` stays, for `holding`, and two counters do the waiting. */
  const ticket = (draw: string): Edit[] => [
    ["kernel/lock.h", "  const char *name;", "  const char *name;\n  volatile uint next, serving;"],
    edit(`while (${TAKE})`, `for (uint mine = ${draw}; lk->serving != mine || !(lk->locked = 1);)`),
    edit(OPEN, `${OPEN}  lk->serving++;\n`),
  ];

  const FAULTS: [string, Edit[], string, RegExp][] = [
    [
      "tests the lock, and then takes it without looking",
      [edit(`while (${TAKE})`, `while (*(volatile uint *)&lk->locked || (${TAKE} & 0))`)],
      "acquire",
      /acquire/,
    ],
    ["draws its ticket in two steps", ticket("lk->next++"), "acquire", /acquire/],
    [
      "opens the lock before it clears the holder",
      [edit("  lk->cpu = 0;\n", ""), edit(OPEN, `${OPEN}  *(struct cpu *volatile *)&lk->cpu = 0;\n`)],
      "release",
      /overwrote/,
    ],
    ["never clears the holder", [edit("  lk->cpu = 0;\n", "")], "release", /which it does not hold/],
    [
      "turns interrupts off too late",
      [edit(`  while (${TAKE})`, `  popcli(cpu);\n  while (${TAKE} || !(cpu = pushcli()))`)],
      "acquire",
      /took an interrupt/,
    ],
  ];
  // Racing every access of the classic lock is dear, so it gets one fault, and the one that ends the boot.
  const faults = shape === "default" ? FAULTS : [FAULTS[0]];

  test.each(faults)("is named when it %s", async (_, edits, culprit, message) => {
    const result = await run({ edits });
    expect(result.findings[0]).toMatchObject({ kind: "spinlock", function: culprit, file });
    expect(result.findings[0].message).toMatch(message);
    expect(result.warnings.map(({ kind }) => kind)).toContain("spinlock");
    expect(result.replayed()).toMatchObject({ kind: "spinlock", line: result.findings[0].line });
  });

  test("is named when it turns interrupts on first, which ends the boot", async () => {
    const popcli = shape === "classic" ? "  popcli(mycpu());\n" : "  popcli(cpu);\n";
    const error = await run({ edits: [edit(OPEN + popcli, popcli + OPEN)] }).catch((thrown) => thrown);
    expect(error.found).toMatchObject([{ finding: { kind: "spinlock", function: "release", file } }]);
  });

  test.runIf(shape === "default")("is named when it has no xchg", async () => {
    const patch = join(import.meta.dirname, "../explore/fixtures/spinlock-no-xchg.patch");
    const system = await kernelWithProgram({ patches: [patch] }, "test_growproc");
    const { findings, textAt } = await explore(system, "test_growproc");
    expect(findings[0]).toMatchObject({ kind: "spinlock", function: "acquire" });
    expect(textAt(findings[0])).toContain("locked = 1");
  });

  test("starves no CPU when only release has an xchg", async () => {
    const edits = [
      edit(`while (${TAKE})`, "while (*(volatile uint *)&lk->locked || !(lk->locked = 1))"),
      edit(OPEN, "  xchg(&lk->locked, 0);\n"),
    ];
    expect((await run({ edits }, { depth: 0 })).findings).toEqual([]);
  });

  test.runIf(shape === "default")("costs little as a right ticket lock", async () => {
    const plain = await explore(await loadShape(shape), "test_clone", { depth: 1 });
    const result = await run({ edits: ticket("__sync_fetch_and_add(&lk->next, 1)") }, { depth: 1 });
    expect(result).toMatchObject({ verdict: "pass", warnings: [], usedQuantum: false });
    expect(result.schedules).toBeLessThan(2 * plain.schedules);
  });
});
