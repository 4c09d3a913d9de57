import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { Shell } from "../../dist/api/shell.js";
import { Deepening } from "../../dist/explore/deepening.js";
import { DEFAULT_SEARCH } from "../../dist/explore/options.js";
import { Sampling } from "../../dist/explore/sampling.js";
import { search } from "../../dist/explore/search.js";
import { Session } from "../../dist/explore/session.js";
import { Workers } from "../../dist/explore/workers.js";
import { loadBundled } from "../../dist/tree/bundled.js";
import { openBundledTree } from "../../dist/tree/index.js";
import { scratch } from "../support/cli.ts";
import { changedKernel } from "../support/kernels.ts";
import { needs } from "../support/tools.ts";

function explore(system, command: string, { cpus = 2, ...options } = {}, hooks = {}) {
  const session = new Session({ system, cpus, judgement: { ignore: [] } });
  return search(session, command, { ...DEFAULT_SEARCH, ...options }, hooks);
}

const texts = (result) => result.outcomes.map(({ text }) => text).sort();
const summary = (result) => result.found.map(({ finding, preemptions }) => [finding.kind, preemptions]);

describe("stopping early is never a pass", () => {
  test("at a number of schedules", async () => {
    const result = await explore(loadBundled(), "test_growproc", { depth: 3, schedules: 500 });
    expect(result).toMatchObject({
      verdict: "incomplete",
      shortfall: "schedules",
      depthCovered: 1,
      schedules: 500,
    });
  });

  test("at a time", async () => {
    const result = await explore(loadBundled(), "test_growproc", { depth: 9, time: 0.001 });
    expect(result).toMatchObject({ verdict: "incomplete", shortfall: "time", depthCovered: null });
  });

  test("at a budget, in the same place whether or not the clock runs", async () => {
    const budget = { total: 3_000_000, afterFinding: Infinity };
    const effort = async () => {
      const { shortfall, schedules, work } = await explore(loadBundled(), "test_growproc", {
        depth: 9,
        budget,
      });
      return { shortfall, schedules, work };
    };
    const usual = await effort();
    const clock = vi.spyOn(performance, "now").mockReturnValue(0);
    expect(await effort().finally(() => clock.mockRestore())).toEqual({ ...usual, shortfall: "budget" });
  });

  test("at the limit on instructions, while the program makes progress", async () => {
    expect(await explore(loadBundled(), "selftest", { limit: 10e6 })).toMatchObject({
      verdict: "incomplete",
      shortfall: "unchecked",
      depthCovered: null,
      schedules: 1,
      warnings: [{ kind: "unchecked", message: expect.stringMatching(/still making progress.*--limit/) }],
    });
  });

  test("when interrupted", async () => {
    const controller = new AbortController();
    const onProgress = ({ depth }) => depth === 2 && controller.abort();
    const result = await explore(
      loadBundled(),
      "test_growproc",
      { depth: 9 },
      { onProgress, signal: controller.signal },
    );
    expect(result).toMatchObject({ verdict: "incomplete", shortfall: "interrupted", depthCovered: 1 });
  });
});

test("a worker takes a share of the search, and changes neither verdict nor preemptions", async () => {
  const alone = await explore(loadBundled("lost-wakeup"), "test_lock", { keepGoing: true });
  // The main thread holds back until the worker has booted and can join in.
  const { breathe } = Deepening.prototype;
  vi.spyOn(Deepening.prototype, "breathe").mockImplementation(function () {
    this.team.startedAt = -Infinity;
    breathe.call(this);
    if (this.team.workers?.ready.length === 0)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  });
  const finish = vi.spyOn(Workers.prototype, "finish");
  const shared = await explore(loadBundled("lost-wakeup"), "test_lock", { keepGoing: true, jobs: 2 });
  const reports = (await Promise.all(finish.mock.results.map(({ value }) => value))).flat();
  vi.restoreAllMocks();

  expect(Math.max(...reports.map(({ tally }) => tally.schedules))).toBeGreaterThan(1);
  expect(summary(alone)).toContainEqual(["deadlock", 2]);
  expect(summary(shared).sort()).toEqual(summary(alone).sort());
  expect([shared.depthCovered, texts(shared)]).toEqual([2, texts(alone)]);
});

test("a sample is of the same schedules with a worker as without", async () => {
  const sample = async (jobs: number) => {
    const options = { strategy: "random", depth: Infinity, schedules: 400, keepGoing: true, jobs };
    const result = await explore(loadBundled("sbrk-race"), "test_growproc", options);
    return [
      result.schedules,
      summary(result).sort(),
      result.races.map(({ pc, address }) => `${pc} ${address}`).sort(),
    ];
  };
  const alone = await sample(1);
  vi.spyOn(Sampling.prototype, "breathe").mockImplementation(function () {
    this.team.startedAt = -Infinity;
    this.team.grow();
    if (this.team.workers?.ready.length === 0)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  });
  const finish = vi.spyOn(Workers.prototype, "finish");
  const shared = await sample(2);
  const reports = (await Promise.all(finish.mock.results.map(({ value }) => value))).flat();
  vi.restoreAllMocks();

  expect(Math.max(...reports.map(({ tally }) => tally.schedules))).toBeGreaterThan(0);
  expect(shared).toEqual(alone);
});

describe.runIf(needs("gcc", "make"))("with programs that wait", () => {
  const source = join(import.meta.dirname, "fixtures", "waits.c");
  let system;
  const editedKernel = async (edits) => (await (await changedKernel({ edits })).withProgram(source)).system;

  beforeAll(async () => ({ system } = await (await openBundledTree()).withProgram(source)));

  describe.each([1, 2])("on %i CPUs", (cpus) => {
    test.each(["sleep", "peterson"])("polling by %s is no hang", async (how) => {
      const result = await explore(system, `waits ${how}`, { cpus, depth: 1 });
      expect(result).toMatchObject({ verdict: "pass", depthCovered: 1 });
    });

    test("a busy wait that never repeats is carried by the quantum", async () => {
      const result = await explore(system, "waits count", { cpus, depth: 0 });
      expect(result).toMatchObject({ verdict: "pass", usedQuantum: true });
    });

    test("an endless loop is a hang", async () => {
      expect(summary(await explore(system, "waits forever", { cpus, limit: 50e6 }))).toEqual([["hang", 0]]);
    });

    test.each(["random", "pct"])(
      "%s finds a lost update, shrinks it, and repeats by its seed",
      async (strategy) => {
        const [first, second] = [0, 1].map(() =>
          explore(system, "waits add", { cpus, strategy, seed: 7, schedules: 10_000 }),
        );
        expect(summary(await first)).toEqual([["output", 1]]);
        expect((await second).found[0].decisions).toEqual((await first).found[0].decisions);
      },
    );
  });

  test("a long sleep is neither a hang nor a deadlock", async () => {
    expect((await explore(system, "waits long", { depth: 0 })).verdict).toBe("pass");
  });

  test("a failure before the first thread is not lost", async () => {
    expect(summary(await explore(system, "waits early"))).toEqual([["output", 0]]);
  });

  test("waiting for input is no answer, and input can be given", async () => {
    expect(await explore(system, "waits input", { depth: 0 })).toMatchObject({
      verdict: "incomplete",
      shortfall: "input",
    });
    expect(texts(await explore(system, "waits input", { depth: 1, input: "hi\n" }))).toEqual([
      "got hi\nPASS\n",
    ]);
  });

  test("with no search, a CPU that spins for ever on a lock ends the command", async () => {
    const relock =
      "int sys_hello(void) { acquire(&tickslock); tickslock.cpu = 0; acquire(&tickslock); return 0; }";
    const stuck = await editedKernel([["kernel/sysproc.c", "int sys_hello(", `${relock} int greet(`]]);
    const shell = new Shell(stuck, {
      cpus: 2,
      onText() {},
      out: scratch(),
      signal: AbortSignal.timeout(60_000),
    });
    expect(await shell.execute("hello")).toMatchObject({ how: "stuck", findings: [{ kind: "deadlock" }] });
  });

  test("a run that powers the machine off says what it did not check", async () => {
    const powerOff = 'int sys_hello(void) { asm volatile("outb %al, $0xf4"); return 0; } int greet(';
    const kernel = await editedKernel([["kernel/sysproc.c", "int sys_hello(", powerOff]]);
    const { warnings } = await explore(kernel, "waits naps", { depth: 0 });
    expect(warnings).toContainEqual({ kind: "unchecked", message: expect.stringContaining("powered off") });
  });

  test("a timed wait of the kernel's own is no deadlock, however often it is made", async () => {
    const nap = `int sys_hello(void) {
      acquire(&tickslock);
      for (uint end = ticks + 300; ticks < end;)
        sleep(&tickslock, &tickslock);
      release(&tickslock);
      return 0;
    }
    int greet(`;
    const napping = await editedKernel([
      ["kernel/sysproc.c", "int sys_hello(", nap],
      ["kernel/trap.c", "wakeup(&ticks);", "wakeup(&ticks); wakeup(&tickslock);"],
    ]);
    expect((await explore(napping, "waits naps", { depth: 0 })).verdict).toBe("pass");
  });

  test.each([
    ["counts its laps", "static volatile uint laps; laps++; sti();"],
    [
      "halts when it has nothing to run",
      'sti(); int work = 0; for_each_proc(p) work |= p->state == RUNNABLE; if (!work) asm volatile("hlt");',
    ],
  ])("a scheduler that %s is searched like any other", async (_, idle) => {
    const edited = await editedKernel([
      ["kernel/sched.c", "sti(); // an idle CPU takes its interrupts here", idle],
    ]);
    expect(await explore(edited, "waits sleep", { depth: 1 })).toMatchObject({
      verdict: "pass",
      usedQuantum: false,
    });
    expect(summary(await explore(edited, "waits add"))).toEqual([["output", 1]]);
  });
});
