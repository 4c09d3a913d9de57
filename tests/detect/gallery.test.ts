import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { explore, loadBundled, suiteTests } from "./support.ts";

const BUGS_DIR = new URL("../../xv6/bugs/", import.meta.url);

const runTest = (bug, name, { ignore = [], ...options } = {}) => {
  const { expects } = suiteTests().find((each) => each.name === name);
  return explore(loadBundled(bug), name, {
    judgement: { expect: "PASS", ignore: [...expects, ...ignore] },
    ...options,
  });
};

// The bug, its test, the kinds that may name it, whether it needs a preemption, and the line to blame.
const GALLERY = [
  ["sbrk-race", "test_growproc", ["sbrk-overlap", "panic"], true, /vm_map\(|space->size/],
  ["sbrk-stale-break", "test_growproc", ["sbrk-overlap"], true, /old = myproc\(\)->space->size/],
  ["stale-size", "test_growproc", ["sbrk-overlap", "panic"], false, /vm_map\(|p->sz/],
  ["early-free", "test_exit", ["pgdir-freed-in-use"], true, /vm_free\(dead.pgdir\)/],
  ["refcount-double-free", "test_exit", ["double-free", "use-after-free"], true, /vm_free\(dead.pgdir\)/],
  ["refcount-leak", "test_exit", ["leak"], true, /vm_map\(/],
  ["exec-free", "test_exec", ["pgdir-freed-in-use"], false, /vm_free\(old_pgdir\)/],
  ["no-shootdown", "test_shrink", ["stale-tlb"], true, /vm_reclaim\(/],
  ["lost-wakeup", "test_lock", ["deadlock"], true, /sleep\(word/],
  ["lock-race", "test_lock", ["output"], true, /user_lock\(/],
  ["early-runnable", "test_clone", undefined, true, /./],
  ["fd-race", "test_fds", ["output"], true, /the same descriptor/],
  ["malloc-race", "test_malloc", undefined, true, /./],
  ["stack-self-free", "test_malloc", undefined, true, /clone\(/],
  ["no-reap", "test_zombie", ["zombie"], false, /sched\(\)/],
];

describe("the seeded bugs", () => {
  test("are all in the gallery, with the test that their patch names", () => {
    const declared = readdirSync(BUGS_DIR).map((file) => [
      file.replace(".patch", ""),
      /^Test: (\w+)/m.exec(readFileSync(new URL(file, BUGS_DIR), "utf8"))[1],
    ]);
    expect(GALLERY.map((row) => row.slice(0, 2)).sort()).toEqual(declared.sort());
  });

  test.each(GALLERY)("%s is found by %s, and replays", async (bug, name, kinds, isRace, line) => {
    const result = await runTest(bug, name, { depth: 2 });
    expect(result.found).toHaveLength(1);
    const [{ finding, preemptions }] = result.found;
    if (kinds) expect(kinds).toContain(finding.kind);
    expect(preemptions > 0).toBe(isRace);
    expect(result.textAt(finding)).toMatch(line);
    expect(result.replayed()).toEqual({ ...finding, preemptions });
  });
});

describe("looking past a finding", () => {
  test.each([
    ["early-free", "test_exit", "pgdir-freed-in-use"],
    ["sbrk-stale-break", "test_growproc", "sbrk-overlap"],
    ["no-shootdown", "test_shrink", "stale-tlb"],
    ["no-reap", "test_zombie", "zombie"],
  ])("%s is one finding in %s, and none if %s is ignored", async (bug, name, kind) => {
    const options = { depth: 1, keepGoing: true };
    expect((await runTest(bug, name, options)).kinds).toEqual([kind]);
    const ignoring = await runTest(bug, name, { ...options, ignore: [kind] });
    expect(ignoring).toMatchObject({ verdict: "pass", depthCovered: 1 });
  });

  test("a race shows behind a failure that is there in every other schedule", async () => {
    const { found } = await runTest("sbrk-race", "test_growproc", {
      depth: 2,
      keepGoing: true,
      judgement: { failOn: "PASS" },
    });
    expect(found[0]).toMatchObject({ preemptions: 0, finding: { kind: "output" } });
    expect(found.map(({ finding }) => finding.kind)).toContain("panic");
  });
});

describe.each([1, 2, 3])("the bundled kernel on %i CPUs", (cpus) => {
  test.each(suiteTests().map(({ name }) => name))("passes %s to depth 2", async (name) => {
    const result = await runTest(undefined, name, { cpus, depth: 2 });
    expect(result).toMatchObject({ verdict: "pass", depthCovered: 2, findings: [], warnings: [] });
    expect(result.outcomes.map(({ text }) => text)).toEqual(["PASS\n"]);
  });
});
