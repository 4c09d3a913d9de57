import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { halvedInCi } from "../support/sample.ts";
import { needs } from "../support/tools.ts";
import { changedKernel, explore, loadShape, SHAPES } from "./support.ts";

const FIXTURES = join(import.meta.dirname, "fixtures");

/** The bundled kernel with the fixture's deeds and some edits, and the program that asks for them. */
async function build(shape, edits = []) {
  const tree = await changedKernel({
    shape,
    files: { "kernel/deeds.c": readFileSync(join(FIXTURES, "deeds.c"), "utf8") },
    edits: [["kernel/sysproc.c", "int sys_hello(", "int greet("], ...edits],
  });
  return (await tree.withProgram(join(FIXTURES, "act.c"))).system;
}

const canBuild = needs("gcc", "make", "patch");
const OPTIONS = { depth: 1, keepGoing: true, limit: 20_000_000 };

describe.runIf(canBuild).each(halvedInCi(SHAPES, 1))("each kind of finding, in the %s shape", (shape) => {
  let system;
  beforeAll(async () => (system = await build(shape)));
  const act = (words, options) => explore(system, `act ${words}`, { ...OPTIONS, ...options });

  // What is done, the one finding, the mark on its line, its message, and the mark on the other side's line.
  const DEEDS = [
    ["free_twice", "double-free", "second free", /already been freed/, "first free"],
    [
      "use_freed",
      "use-after-free",
      "use after free",
      /wrote to 0x\w+040, in a page that it had/,
      "freed before use",
    ],
    ["free_own_stack", "use-after-free", "own stack", /freed the kernel stack/],
    ["thread nap pause abandon_sibling", "use-after-free", "sibling's stack", /thread 4 is still using/],
    ["free_own_directory", "pgdir-freed-in-use", "own directory", /that it is still using/],
    ["grow touch free_mapped touch", "use-after-free", "still mapped", /Thread 3 wrote to/],
    ["grow touch unmap touch", "stale-tlb", "no flush", /through an old entry/],
    ["grow touch unmap keep_page touch", "stale-tlb", "no flush", /through an old entry/],
    ["lose_page", "leak", "lost page", /^A page was never freed/, "lost page"],
    ["follow_bad_pointer", "panic", "bad pointer", /page fault, writing to 0x70000000/],
    ["release_unheld", "panic", "not held", /release: not held/],
    ["reset", "triple-fault", "no handlers", /the machine reset/],
    ["crash", "user-trap", "crash", /Thread 3 was killed for a page fault, writing to 0x60000000/],
    [
      "thread left_then_right right_then_left join",
      "deadlock",
      "opposite orders",
      /spins for (left|right), which thread \d holds/,
      "opposite orders",
    ],
    [
      "enter_gate thread enter_gate join",
      "deadlock",
      "gate",
      /Thread 4 sleeps .* for the lock gate, which thread 3 holds/,
    ],
    [
      "thread one_two two_one join",
      "deadlock",
      undefined,
      /for the lock (first|second), which thread \d holds/,
      "second lock",
    ],
    ["spin", "hang", "spin", /Thread 3 is still running/],
    ["spin_blindly", "hang", undefined, /in a loop that reads no memory/],
    ["loop", "hang", "endless", /never returns from hello/],
    ["complain", "output", "complain", /"sum FAILED: 3"/],
  ];
  test.each(DEEDS)("%s: %s", isFound);

  async function isFound(words, kind, mark, message, otherMark = undefined) {
    const result = await act(words);
    // A switch of threads flushes the stale entry, and then the same touch faults.
    expect(result.kinds).toEqual(kind === "stale-tlb" ? [kind, "user-trap"] : [kind]);
    const [finding] = result.findings;
    expect(finding.message).toMatch(message);
    if (mark) expect(result.textAt(finding)).toContain(`// ${mark}`);
    if (otherMark) expect(finding.sides[0].stack.map(result.textAt).join("\n")).toContain(`// ${otherMark}`);
    expect(result.replayed()).toMatchObject(finding);
  }

  test.each([
    ["regrow", "gives the same bytes again after a shrink"],
    ["thread regrow regrow join", "lets two threads grow and shrink at once"],
    ["keep_page", "keeps a page that it points to"],
    ["thread nap pause remove_sibling", "frees a thread's stack, and the thread before it can run"],
  ])("%s: a kernel is not blamed when it %s", async (words) => {
    expect(await act(words)).toMatchObject({ verdict: "pass", findings: [] });
  });

  test("the advice tells locks taken in opposite orders from a lost wakeup", async () => {
    expect((await act("thread one_two two_one join")).findings[0].advice).toMatch(/one order/);
    expect((await explore(await loadShape(shape, "lost-wakeup"), "test_lock")).findings[0].advice).toMatch(
      /wakeup was probably lost/,
    );
  });

  test.each([
    ["sse", "user-trap"],
    ["thread sse join", "user-trap"],
    ["use_sse", "panic"],
    ["use_sse_early", "triple-fault"],
  ])("%s: the advice on an SSE instruction names the compiler flag", async (words, kind) => {
    const advice = expect.stringMatching(/^xorps is an SSE instruction.*-mno-sse to CFLAGS\.$/);
    expect((await act(words)).findings).toMatchObject([{ kind, advice }]);
  });

  test.each([
    ["free_twice", "double-free"],
    ["use_freed", "use-after-free"],
    ["free_own_directory", "pgdir-freed-in-use"],
    ["grow touch unmap touch", "stale-tlb"],
    ["release_unheld", "panic"],
  ])("%s: a pass that ignores %s warns that the rest went unchecked", async (words, kind) => {
    const judgement = { ignore: [kind] };
    // With a preemption, the stale entry is flushed and the run goes on to a fault.
    const depth = kind === "stale-tlb" ? 0 : 1;
    expect(await act(`${words} complain`, { judgement, depth })).toMatchObject({
      verdict: "pass",
      warnings: [{ kind: "unchecked", message: expect.stringMatching(`^${kind} .* not checked$`) }],
    });
    expect(await act("regrow", { judgement })).toMatchObject({ verdict: "pass", warnings: [] });
  });

  test("a long loop is skimmed, and any moment of it can still be gone back to", async () => {
    const { trace, player } = (await act("thread count join", { depth: 0, limit: 40_000_000 })).played();
    expect(player.outcome.finding.kind).toBe("hang");
    const moments = [1, 2, 3, 4, 5, 6].map((i) => player.start + i * 3_100_003);
    const digestAt = (at) => (player.seek(at), player.machine.digest());
    // A listener that wants the accesses has all of it logged.
    player.seek(player.start);
    const logged = moments.map((at) => (player.play(at, { ran() {} }), player.machine.digest()));
    expect(moments.map(digestAt)).toEqual(logged);
    expect(digestAt(player.end)).toBe(trace.digest);
    expect(moments.toReversed().map(digestAt)).toEqual(logged.toReversed());
  });

  test("a return from main is a warning", async () => {
    expect(await act("return")).toMatchObject({ verdict: "pass", warnings: [{ kind: "no-exit" }] });
  });

  test("silence fails when output is expected", async () => {
    const { findings } = await act("pause", { judgement: { expect: "PASS" } });
    expect(findings).toMatchObject([
      { kind: "output", function: "main", message: expect.stringMatching(/printed nothing/) },
    ]);
  });

  test("a trap excuses what follows, unless it was expected", async () => {
    const words = "thread crash join lose_page";
    expect((await act(words)).kinds).toEqual(["user-trap"]);
    expect((await act(words, { judgement: { ignore: ["user-trap"] } })).kinds).toEqual(["leak"]);
  });
});

describe.runIf(canBuild).each(SHAPES)("a kernel with other habits, in the %s shape", (shape) => {
  let system;
  beforeAll(async () => {
    system = await build(shape, [
      // It fills the pages that it hands out.
      [
        "kernel/kalloc.c",
        "  return (char *)page;",
        "  if (page)\n    memset(page, 5, PGSIZE);\n  return (char *)page;",
      ],
      // It counts references to pages.
      [
        "kernel/kalloc.c",
        "  if (!kmem.ready) {",
        "  extern char *volatile kept;\n  if (page == kept) {\n    kept = 0;\n    return;\n  }\n  if (!kmem.ready) {",
      ],
      // It supplies a page on first use.
      [
        "kernel/trap.c",
        "  if (!from_user(tf)) {",
        "  if (fault_address() == 0x50000000 && vm_map(p->pgdir, 0x50000000, 0x50001000) == 0)\n    return;\n  if (!from_user(tf)) {",
      ],
      // It has a fault during boot, and lives.
      [
        "kernel/sysproc.c",
        "int sys_fork(void) {",
        "int sys_fork(void) {\n  if (myproc() == initproc) {\n    volatile char *page = kalloc();\n    kfree((char *)page);\n    page[64] = 1;\n  }\n",
      ],
    ]);
  });

  test("passes, with one warning of its fault during boot", async () => {
    const result = await explore(system, "act thread regrow lazy join share_page", OPTIONS);
    expect(result).toMatchObject({
      verdict: "pass",
      warnings: [{ kind: "boot", message: expect.stringMatching(/use-after-free/) }],
    });
  });

  test("is still caught at the same fault afterwards", async () => {
    expect((await explore(system, "act use_freed", OPTIONS)).kinds).toEqual(["use-after-free"]);
  });
});

test.runIf(canBuild && needs("objcopy")).each(SHAPES)(
  "a detector that lacks what it needs says so, and the others carry on, in the %s shape",
  async (shape) => {
    const system = await loadShape(shape, "sbrk-stale-break");
    const path = join(scratch(), "kernel");
    writeFileSync(path, system.kernel);
    execFileSync("objcopy", ["--strip-symbol=kfree", path]);
    const result = await explore({ ...system, kernel: readFileSync(path) }, "test_growproc", { depth: 1 });
    expect(result.kinds).toEqual(["output"]);
    expect(result.warnings).toContainEqual({
      kind: "detector-off",
      message: "not checked for leak: the kernel has no symbols named kalloc and kfree",
    });
  },
);
