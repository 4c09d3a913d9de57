// Each kind of place at which a preemption matters, with a planted fault that only it shows.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { Quantum } from "../../dist/explore/schedulers/quantum.js";
import { changedKernel, explore, loadBundled, SHAPES } from "../detect/support.ts";
import { cliJson, scratch } from "../support/cli.ts";
import { writeKernel, type Changes } from "../support/kernels.ts";
import { needs } from "../support/tools.ts";

const fixture = (name: string) => join(import.meta.dirname, "fixtures", name);
const built = async (program: string, changes: Changes = {}) =>
  (await (await changedKernel(changes)).withProgram(fixture(program))).system;
const summary = ({ verdict, found }) =>
  verdict === "fail" ? `${found[0].finding.kind} at ${found[0].preemptions}` : verdict;

afterEach(() => vi.restoreAllMocks());

const COUNTS_TURNS = "p->state = RUNNING; static volatile int turns; turns++;";

describe.runIf(needs("gcc", "make")).each(SHAPES)("in the %s shape", (shape) => {
  let system;
  beforeAll(async () => {
    system = await built("pairs.c", {
      shape,
      files: { "kernel/probes.c": readFileSync(fixture("probes.c"), "utf8") },
      edits: [
        ["kernel/sysproc.c", "int sys_hello(", "int greet("],
        ["kernel/sched.c", "p->state = RUNNING;", COUNTS_TURNS],
      ],
    });
  });
  const run = (pair: string, cpus: number, depth: number) =>
    explore(system, `pairs ${pair}`, { cpus, depth });

  // What a program does alone is the same in both shapes.
  describe.runIf(shape === "default")("a program's own instructions", () => {
    test.each(["exchange_add", "compare_exchange", "set_bit", "copy"])(
      "%s is two steps on two CPUs, and one on one",
      async (pair) => {
        const result = await run(pair, 2, 2);
        expect(summary(result)).toMatch(/^output at [12]$/);
        expect(result.found[0].decisions.map(({ action }) => action.kind)).toContain("split");
        expect(result.replayed().kind).toBe("output");
        expect(summary(await run(pair, 1, 2))).toBe("pass");
      },
    );

    test("a locked instruction is one step", async () => {
      expect(summary(await run("locked_add", 2, 2))).toBe("pass");
    });

    test.each([
      ["fill", "a string instruction can stop between any two racing words"],
      ["keep_float", "an interrupt can lose the x87's registers"],
      ["patch", "code can run while it is half patched"],
    ])("%s: %s", async (pair) => {
      for (const cpus of [1, 2]) expect(summary(await run(pair, cpus, 2))).toMatch(/^output at [12]$/);
    });
  });

  test("a thread can move to another CPU after it has asked which it is on", async () => {
    expect(summary(await run("stale_cpu", 2, 2))).toBe("output at 2");
    expect(summary(await run("right_cpu", 2, 2))).toBe("pass");
  });

  test("a program with one thread is searched for its interrupts", async () => {
    const result = await explore(system, "pairs", { cpus: 1, depth: 1 });
    expect([summary(result), result.isConcurrent]).toEqual(["output at 1", false]);
    expect(result.replayed().kind).toBe("output");
  });

  describe.each([1, 2])("on %i CPUs", (cpus) => {
    test.each(["naps", "deadline"])("a stall outlasts %s", async (pair) => {
      expect(summary(await run(pair, cpus, 2))).toMatch(/^output at [12]$/);
    });

    test("a stall ends, so a thread that waits for as long as it takes is right", async () => {
      expect(summary(await run("patient", cpus, 1))).toBe("pass");
    });

    test("a loop that yields needs no quantum, and costs about what a plain spin does", async () => {
      const [yielding, spinning] = [await run("yielding", cpus, 1), await run("just_spinning", cpus, 1)];
      expect(yielding).toMatchObject({ verdict: "pass", usedQuantum: false });
      expect(yielding.schedules).toBeLessThan(2 * spinning.schedules);
    });
  });

  test.each(["counting", "starved"])("%s: a CPU gets a lock that another keeps releasing", async (pair) => {
    const once = () => explore(system, `pairs ${pair}`, { depth: 0, limit: 15e6 });
    expect(await once()).toMatchObject({ verdict: "pass", usedQuantum: true });
    vi.spyOn(Quantum.prototype, "mayEnd", "get").mockImplementation(function () {
      return this.isOverdue;
    });
    vi.spyOn(Quantum.prototype, "awaitsInterrupts", "get").mockReturnValue(false);
    expect(summary(await once()), "with a quantum that ends anywhere").toBe("hang at 0");
  });
});

describe.runIf(needs("gcc", "make", "patch"))("mistakes that students make", () => {
  test("an unlocked addition", async () => {
    const system = await built("unlocked_add.c");
    expect(summary(await explore(system, "unlocked_add"))).toBe("output at 1");
    expect(summary(await explore(system, "unlocked_add", { cpus: 1 }))).toBe("pass");
  });

  test("sleep in the place of join", async () => {
    const system = await built("sleep_as_join.c");
    for (const cpus of [1, 2])
      expect(summary(await explore(system, "sleep_as_join", { cpus }))).toBe("output at 1");
    expect(summary(await explore(system, "sleep_as_join 300", { depth: 1 }))).toBe("output at 1");
  });

  test.each<[string, Changes]>([
    ["myproc", { patches: [fixture("myproc-interrupts.patch")] }],
    [
      "pushcli",
      {
        edits: [
          [
            "kernel/spinlock.c",
            "  cli();\n  struct cpu *cpu = mycpu();",
            "  struct cpu *cpu = mycpu();\n  cli();",
          ],
        ],
      },
    ],
  ])("%s finds its CPU with interrupts on", async (_, changes) => {
    const system = await built("own_pid.c", changes);
    expect(summary(await explore(system, "own_pid"))).toMatch(/ at [12]$/);
  });

  test("a count of references with no lock fails a required test", () => {
    const tree = scratch();
    writeKernel(tree, { patches: [fixture("refs-unlocked.patch")] });
    const { status, json } = cliJson(["check", tree, "--tests", "test_exit"]);
    expect([status, json.trees[0].tests[0]]).toMatchObject([1, { verdict: "fail", extra: false }]);
  });
});

test("a right program with one thread passes, having been interrupted", async () => {
  const result = await explore(loadBundled(), "echo hello", { depth: 2 });
  expect(result).toMatchObject({ verdict: "pass", isConcurrent: false, depthCovered: 2 });
  expect(result.schedules).toBeGreaterThan(10);
  expect(result.outcomes.map(({ text }) => text)).toEqual(["hello\n"]);
});
