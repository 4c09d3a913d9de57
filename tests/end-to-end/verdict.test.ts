// A pass is true: each way in which a run could end with its verdict unheard.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { explore, replay } from "../../dist/index.js";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { CPUS, faultyTree, fixture } from "./faulty.ts";

describe.runIf(needs("gcc", "make"))("the verdict", () => {
  const out = scratch();
  let kernel;
  beforeAll(() => void (kernel = faultyTree()));
  const run = (program, options?) =>
    explore({ program, kernel, out, jobs: 1, depth: 1, keepGoing: false, ...options });
  const says = (steps, options?) => run(fixture("says.c"), { args: steps.split(" "), depth: 0, ...options });
  const kindsOf = ({ findings }) => findings.map(({ kind }) => kind);
  const UNCHECKED = { verdict: "incomplete", stoppedBy: "unchecked", findings: [] };

  describe("FAIL counts", () => {
    test.each([
      ["glued on both sides", "=21 =FAIL =ok nl"],
      ["split over writes", "=FA =IL nl"],
      ["with no line feed", "=FAIL"],
      ["late, and split", "pad =F =AIL nl"],
      ["in the middle of much", "pad =FAIL pad"],
      ["at the end of one long write", "huge"],
      ["between another thread's characters", "mixfail"],
      ["between them, with no line feed", "mixopen"],
      ["through a duplicate", "dup =FAIL nl"],
      ["on standard error", "stderr =FAIL nl"],
      ["before a deadlock", "=FAIL block", { ignore: ["deadlock"] }],
      ["before a hang", "=FAIL spin", { ignore: ["hang"], limit: 5_000_000 }],
      ["before a wait for input", "=FAIL read"],
      ["before a power-off", "=FAIL off"],
      ["as --fail-on, late", "pad =oo =ps nl", { failOn: "^oops$" }],
      ["as --fail-on, late and across lines", "pad =a nl =b nl", { failOn: "a\\nb" }],
      ["as --fail-on, between another thread's characters", "mixoops", { failOn: "oops" }],
    ])("%s", async (_, steps, options = {}) => {
      const { findings } = await says(steps, options);
      expect(findings).toMatchObject([{ kind: "output", preemptions: 0 }]);
      expect(findings[0].message.length).toBeLessThan(300);
      expect(replay(findings[0].trace).findings[0].message).toBe(findings[0].message);
    });

    test("but not in a longer word, nor by a pattern that only one thread's share of a line fits", async () => {
      const words = await says("=FAILSAFE, =FAILOVER, =NOFAIL, =FAILURES:0 nl");
      expect(words.verdict).toBe("pass");
      expect((await says("mixoops", { failOn: "^oops$" })).verdict).toBe("pass");
    });

    test("in fail_late.c, with no preemption", async () => {
      const { findings } = await explore({ program: fixture("fail_late.c"), out, jobs: 1 });
      expect(findings).toMatchObject([{ message: 'The program printed "FAIL: wrong".', preemptions: 0 }]);
    });

    test("in fail_glued.c, with one", async () => {
      const { findings } = await explore({ program: fixture("fail_glued.c"), out, jobs: 1 });
      expect(findings).toMatchObject([
        { message: 'The program printed "FAIL: lost update".', preemptions: 1 },
      ]);
    });
  });

  test("--expect sees all of a long output, of which both ends are shown", async () => {
    const { verdict, outcomes } = await says("pad =middle nl pad =end", { expect: "^middle$[^]*^end$" });
    expect(verdict).toBe("pass");
    expect(outcomes[0]).toMatch(/characters left out[^]*end$/);
  });

  describe("a run that could not be checked is no pass", () => {
    test.each([
      ["=PASS nl off", {}, /powered off/],
      ["panic", { ignore: ["panic"] }, /^panic happened and was ignored/],
      ["spin", { ignore: ["hang"], limit: 5_000_000 }, /^hang happened and was ignored/],
      ["block", { ignore: ["deadlock"], expect: "PASS" }, /no match for \/PASS\//],
      ["trap", { ignore: ["user-trap"], expect: "PASS" }, /no match for \/PASS\//],
      ["=FAIL nl block", { ignore: ["output"] }, /the deadlock that came after it/],
      ["vary off", { strategy: "pct", schedules: 3 }, /powered off/],
    ])("%s %j", async (steps, options, reason) => {
      const warnings = [{ kind: "unchecked", message: expect.stringMatching(reason) }];
      expect(await says(steps, options)).toMatchObject({ ...UNCHECKED, warnings });
    });

    test("nor is a program that exec refused", async () => {
      expect(await run("ls")).toMatchObject({ ...UNCHECKED, outcomes: ["exec ls failed\n"] });
    });

    test.each([
      ["trap", { ignore: ["user-trap"] }],
      ["threadtrap =PASS", { ignore: ["user-trap"], expect: "PASS" }],
      ["block", { ignore: ["deadlock"] }],
      ["=FAIL nl", { ignore: ["output"] }],
    ])("but %s %j hides nothing, and passes", async (steps, options) => {
      expect(await says(steps, options)).toMatchObject({ verdict: "pass", warnings: [] });
    });
  });

  describe("a test of the suite that has not printed PASS", () => {
    const schedule = join(out, "default.schedule");
    writeFileSync(schedule, "version 1\nrun test_fds\n");

    test.each([{}, { expect: "" }, { failOn: "x" }, { strategy: "random", schedules: 2 }, { schedule }])(
      "fails where clone powers off, with %j",
      async (options) => {
        const { findings } = await run("test_fds", options);
        expect(findings).toMatchObject([
          { kind: "output", function: "clone", message: expect.stringMatching(/powered off/) },
        ]);
        expect(replay(findings[0].trace).verdict).toBe("fail");
      },
    );

    test("is incomplete if that is ignored, in every format of check", () => {
      const args = ["check", kernel, "--tests", "fds", "--ignore", "output", "--depth", "1", "--jobs", "1"];
      const { status, json, cwd } = cliJson(args);
      expect([status, json.trees[0].tests]).toMatchObject([3, [UNCHECKED]]);
      const { stdout } = cli([...args, "--gradescope", "grades.json"], { cwd });
      expect(stdout).toMatch(/earlier check[^]*incomplete .*could not be checked[^]*without PASS/);
      expect(JSON.parse(readFileSync(join(cwd, "grades.json"), "utf8")).score).toBe(0);
    });

    test("fails where main is killed, or takes a trap that was meant for the thread", async () => {
      expect(kindsOf(await run("test_shrink", { cpus: CPUS.shrinkKillsMain }))).toEqual(["output"]);
      const trapped = await run("test_shrink", { cpus: CPUS.shrinkTakesAll });
      expect(trapped.findings).toMatchObject([
        { kind: "user-trap", message: expect.stringMatching(/^Thread 3 /) },
      ]);
      const ignoring = await run("test_shrink", { cpus: CPUS.shrinkTakesAll, ignore: ["user-trap"] });
      expect(kindsOf(ignoring)).toEqual(["output"]);
    });

    test("passes where the meant trap ends the whole program", async () => {
      const result = await run("test_shrink", { cpus: CPUS.trapEndsProgram });
      expect(result).toMatchObject({ verdict: "pass", warnings: [] });
    });
  });

  describe("a schedule that ends without a line", () => {
    const racing = (steps, options?) => says(steps, { depth: 1, ...options });

    test.each([{}, { reduce: false }, { strategy: "pct", schedules: 300 }])(
      "fails if the line is PASS, with %j",
      async (options) => {
        const { findings } = await racing("race =PASS nl", options);
        expect(findings).toMatchObject([
          { kind: "output", preemptions: 1, message: expect.stringMatching(/has no PASS/) },
        ]);
        expect(replay(findings[0].trace)).toMatchObject({ verdict: "fail", output: "" });
      },
    );

    test("and so does its exported schedule", async () => {
      const [{ trace }] = (await racing("race =PASS nl")).findings;
      const schedule = join(out, "exported.schedule");
      writeFileSync(schedule, cli(["export", trace]).stdout);
      expect(kindsOf(await says("race =PASS nl", { schedule }))).toEqual(["output"]);
    });

    test.each([
      ["=start nl race =all_ok nl", "start\n"],
      ["=PASS nl race =PASS2 nl", "PASS\n"],
      ["skip =PASS nl", "skipped\n"],
      ["rare =PASS nl", ""],
    ])("is pointed out, with its trace, in %s", async (steps, output) => {
      const { verdict, warnings } = await racing(steps);
      expect([verdict, warnings]).toMatchObject(["pass", [{ kind: "missing-line" }]]);
      expect(replay(warnings[0].trace).output).toBe(output);
    });

    test.each(["vary", "vary =PASS nl", "mixpass"])("is not seen in %s, which only varies", async (steps) => {
      expect(await racing(steps)).toMatchObject({ verdict: "pass", warnings: [] });
    });
  });
});
