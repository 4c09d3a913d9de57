import { beforeAll, describe, expect, test } from "vitest";
import { halvedInCi } from "../support/sample.ts";
import { needs } from "../support/tools.ts";
import { countingKernel } from "./counting-kernel.ts";
import { explore } from "./support.ts";

const canBuild = needs("gcc", "make", "patch");
const PASS = { verdict: "pass", findings: [], warnings: [] };

// Each way of counting, with each shape twice.
describe.runIf(canBuild).each(
  halvedInCi([
    ["classic", "-DIN_KFREE -DPER_CPU -O0"],
    ["default", "-DCALLS_KFREE -DJUNK -O0"],
    ["default", "-DWRAPPED -DPER_CPU -foptimize-sibling-calls"],
    ["classic", "-DINLINED -DJUNK -foptimize-sibling-calls"],
  ]),
)("copy-on-write in the %s shape, built with %s", (shape, flags) => {
  let system;
  beforeAll(async () => (system = await countingKernel(shape, flags)));
  const share = (words, depth = 0) => explore(system, `share ${words}`, { depth });

  test("passes when it is right, though a page looks free or its own directory is counted", async () => {
    const own = flags.includes("CALLS_KFREE") ? "" : "count_own_pages";
    expect(await share(`look_free recycle ${own}`)).toMatchObject(PASS);
    expect(await share("write drop", 1)).toMatchObject(PASS);
  });

  test("two calls that overlap and both free a page are a double-free", async () => {
    const result = await share("late_test drop", 1);
    expect(result.found).toMatchObject([{ preemptions: 1, finding: { kind: "double-free" } }]);
    expect(result.replayed()).toMatchObject(result.findings[0]);
  });

  test("two writers that each leave a page to the other leak it", async () => {
    const result = await share("stale_count write", 1);
    const finding = { kind: "leak", advice: expect.stringMatching(/^Each reference/) };
    expect(result.found).toMatchObject([{ preemptions: 1, finding }]);
    expect(result.findings[0].sides.at(-1).stack.map(result.textAt).join()).toContain("// not the last");
  });

  test.each([
    ["overcount fork", "leak", /^A page was never freed/],
    ["undercount look_free", "use-after-free", /^Thread 3 read 0x\w+, in a page that it had freed/],
    ["put_twice", "double-free", /already been freed/, "second put"],
    ["use_after_put", "use-after-free", /wrote to 0x\w+040/, "use after put"],
    ["free_own_stack", "use-after-free", /freed the kernel stack/, "own stack"],
    ["free_own_directory", "pgdir-freed-in-use", /that it is still using/, "own directory"],
  ])("%s: %s", async (words, kind, message, mark = undefined) => {
    const result = await share(words);
    expect(result.findings).toMatchObject([{ kind, message: expect.stringMatching(message) }]);
    if (mark) expect(result.textAt(result.findings[0])).toContain(`// ${mark}`);
  });
});

describe.runIf(canBuild)("an allocator with no list, which writes nothing to a page that it frees", () => {
  test("is not blamed, and the result says what goes unchecked", async () => {
    const system = await countingKernel("default", "-DIN_KFREE -DARRAY");
    expect(await explore(system, "share write drop look_free count_own_pages", { depth: 0 })).toMatchObject({
      verdict: "pass",
      warnings: [{ kind: "detector-off", message: expect.stringMatching(/^leak is checked only in part/) }],
    });
    expect((await explore(system, "share no_vm_free fork", { depth: 0 })).kinds).toEqual(["leak"]);
  });
});
