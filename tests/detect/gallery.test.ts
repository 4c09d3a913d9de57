import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { judgementFor } from "../../dist/api/options.js";
import { functionsChangedBy } from "../cause/patches.ts";
import { halvedInCi } from "../support/sample.ts";
import { needs } from "../support/tools.ts";
import { explore, loadShape, SHAPES, suiteTests } from "./support.ts";

const BUGS_DIR = new URL("../../xv6/bugs/", import.meta.url);

// The default shape is prebuilt.
const shapes = SHAPES.filter((shape) => shape === "default" || needs("gcc", "make", "patch"));

const runTest = (system, name, { ignore = [], ...options } = {}) => {
  const { expects } = suiteTests().find((each) => each.name === name);
  return explore(system, name, {
    judgement: { expect: "PASS", ignore: [...expects, ...ignore] },
    ...options,
  });
};

// The bug, its test, the kinds that may name it, whether it needs a preemption, and the line to blame.
const GALLERY = [
  ["sbrk-race", "test_growproc", ["sbrk-overlap", "panic"], true, /vm_map\(|space->size|p->sz/],
  ["sbrk-stale-break", "test_growproc", ["sbrk-overlap"], true, /old = myproc\(\)->(space->size|sz)/],
  ["stale-size", "test_growproc", ["sbrk-overlap", "panic"], false, /vm_map\(|p->sz/],
  ["early-free", "test_exit", ["pgdir-freed-in-use"], true, /vm_free\(dead.pgdir\)/],
  ["refcount-double-free", "test_exit", ["double-free", "use-after-free"], true, /vm_free\(dead.pgdir\)/],
  ["refcount-leak", "test_exit", ["leak"], true, /vm_map\(|vm_create\(/],
  ["exec-free", "test_exec", ["pgdir-freed-in-use"], false, /vm_free\(old_pgdir\)/],
  ["no-shootdown", "test_shrink", ["stale-tlb"], true, /vm_reclaim\(/],
  ["lost-wakeup", "test_lock", ["deadlock"], true, /sleep\(word/],
  ["lock-race", "test_lock", ["output"], true, /user_lock\(/],
  ["early-runnable", "test_clone", undefined, true, /./],
  ["fd-race", "test_fds", ["output"], true, /the same descriptor/],
  ["malloc-race", "test_malloc", undefined, true, /./],
  ["stack-self-free", "test_malloc", undefined, true, /clone\(/],
  ["no-reap", "test_zombie", ["zombie"], false, /sched\(\)/],
  ["ebp-not-moved", "test_stack", undefined, false, /./],
  ["wrong-id", "test_ids", ["output"], false, /the id of the wrong thread/],
  ["kept-slot", "test_badstack", ["deadlock"], false, /kstack = kalloc/],
  ["no-descriptors", "test_inherit", ["output"], false, /all of its creator's descriptors/],
  ["wait-takes-threads", "test_wait", ["output"], false, /wait did not return the process/],
  ["if-for-while", "test_contend", ["output"], false, /user_lock\(/],
  ["yield-lock", "test_nospin", ["spin-wait"], false, /xchg|yield/],
  ["stack-leak", "test_freestack", ["output"], false, /are not freed/],
];

const CAUSED_ELSEWHERE = {
  // The thread has a table that is whole and merely empty. That it should have had its creator's is in the
  // assignment, and nowhere in the run, so the cause is the return that refused the descriptor.
  "no-descriptors": ["sys_write"],
};

test("the seeded bugs of threads are all in the gallery, with the test that their patch names", () => {
  const declared = readdirSync(BUGS_DIR).map((file) => [
    file.replace(".patch", ""),
    /^Test: (\w+)/m.exec(readFileSync(new URL(file, BUGS_DIR), "utf8"))[1],
  ]);
  expect(GALLERY.map((row) => row.slice(0, 2)).sort()).toEqual(
    declared.filter(([, name]) => name.startsWith("test_")).sort(),
  );
});

describe.each(shapes)("in the %s shape", (shape) => {
  test.each(halvedInCi(GALLERY, SHAPES.indexOf(shape)))("%s is found by %s, and replays", isFound);

  async function isFound(bug, name, kinds, isRace, line) {
    const system = await loadShape(shape, bug);
    const result = await runTest(system, name, {
      depth: 2,
      judgement: judgementFor(suiteTests().find((each) => each.name === name)),
    });
    expect(result.found).toHaveLength(1);
    const [{ finding, preemptions }] = result.found;
    if (kinds) expect(kinds).toContain(finding.kind);
    expect(preemptions > 0).toBe(isRace);
    expect(result.textAt(finding)).toMatch(line);
    expect(result.replayed()).toEqual({ ...finding, preemptions });
    const expected =
      CAUSED_ELSEWHERE[bug] ?? functionsChangedBy(new URL(`${bug}.patch`, BUGS_DIR), system.sources);
    expect(expected).toContain(result.cause.function);
  }
});

describe.each(halvedInCi(shapes))("looking past a finding, in the %s shape", (shape) => {
  test.each([
    ["early-free", "test_exit", "pgdir-freed-in-use"],
    ["sbrk-stale-break", "test_growproc", "sbrk-overlap"],
    ["no-shootdown", "test_shrink", "stale-tlb"],
    ["no-reap", "test_zombie", "zombie"],
  ])("%s is one finding in %s, and none if %s is ignored", async (bug, name, kind) => {
    const system = await loadShape(shape, bug);
    const options = { depth: 1, keepGoing: true };
    expect((await runTest(system, name, options)).kinds).toEqual([kind]);
    const ignoring = await runTest(system, name, { ...options, ignore: [kind] });
    expect(ignoring).toMatchObject({ verdict: "pass", depthCovered: 1 });
  });

  test("a race shows behind a failure that is there in every other schedule", async () => {
    const { found } = await runTest(await loadShape(shape, "sbrk-race"), "test_growproc", {
      depth: 2,
      keepGoing: true,
      judgement: { failOn: "PASS" },
    });
    expect(found[0]).toMatchObject({ preemptions: 0, finding: { kind: "output" } });
    expect(found.map(({ finding }) => finding.kind)).toContain("panic");
  });
});
