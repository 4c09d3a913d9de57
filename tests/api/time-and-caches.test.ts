import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { BuildAhead } from "../../src/api/check/build-ahead.ts";
import { explore } from "../../src/api/explore.ts";
import { isSpent } from "../../src/explore/budget.ts";
import { emptyTally } from "../../src/explore/tally.ts";
import { Player } from "../../src/trace/player.ts";
import { Replayer } from "../../src/trace/replayer.ts";
import { cliJson, scratch } from "../support/cli.ts";

afterEach(() => vi.restoreAllMocks());

describe("--time bounds the report too", () => {
  /** An hour passes when the method is first called. */
  async function runLateFrom(owner, method: string) {
    const [now, original] = [performance.now.bind(performance), owner[method]];
    vi.spyOn(owner, method).mockImplementation(function (...args) {
      vi.spyOn(performance, "now").mockImplementation(() => now() + 3_600_000);
      return original.apply(this, args);
    });
    return explore({ program: "test_growproc", bug: "sbrk-race", time: 600, out: scratch() });
  }

  test("a finding keeps its trace when its cause would come too late", async () => {
    const { verdict, findings, warnings } = await runLateFrom(Player.prototype, "seek");
    expect([verdict, findings[0].cause]).toEqual(["fail", undefined]);
    expect(statSync(findings[0].trace).size).toBeGreaterThan(0);
    expect(warnings).toEqual([{ kind: "short-report", message: expect.stringMatching(/causes.*replay/) }]);
  });

  test("a finding is reported when even its trace would come too late", async () => {
    expect(await runLateFrom(Replayer.prototype, "runTo")).toMatchObject({
      verdict: "fail",
      findings: [{ preemptions: 1, trace: null }],
      warnings: [{ kind: "short-report", message: expect.stringMatching("traces") }],
    });
  });
});

test("saved code changes no result, and is made again when it is damaged", () => {
  const cache = scratch();
  const run = () => {
    const { json, stderr, cwd } = cliJson(["run", "test_growproc", "--bug", "sbrk-race"], {
      env: { XV6_EXPLORE_CACHE: cache },
    });
    return { ...json, seconds: 0, stderr, trace: readFileSync(join(cwd, json.findings[0].trace), "base64") };
  };
  const cold = run();
  const files = readdirSync(join(cache, "code")).map((name) => join(cache, "code", name));
  expect(files.length).toBeGreaterThan(0);
  expect(run()).toEqual(cold);
  for (const file of files) writeFileSync(file, readFileSync(file).subarray(0, 100));
  expect(run()).toEqual(cold);
  expect(files.filter((file) => statSync(file).size <= 100)).toEqual([]);
});

test("a check of one tree saves its code too, which changes no result", () => {
  const cache = scratch();
  const check = () => {
    const args = ["check", "--bug", "sbrk-race", "--tests", "growproc", "--jobs", "1"];
    const [test] = cliJson(args, { env: { XV6_EXPLORE_CACHE: cache } }).json.trees[0].tests;
    return { ...test, seconds: 0 };
  };
  const cold = check();
  // One is the command line's own.
  expect([cold.verdict, readdirSync(join(cache, "code")).length]).toEqual(["fail", 2]);
  expect(check()).toEqual(cold);
});

test("a check goes no deeper than 1 for a test that has failed, nor than its finding", () => {
  const budget = { total: Infinity, afterFinding: Infinity, staysShallow: true };
  const stopsAt = (preemptions: number) =>
    [1, 2, 3].find((depth) =>
      isSpent(budget, { ...emptyTally(), found: new Map([["", { preemptions }]]) }, depth),
    );
  expect([0, 1, 2].map(stopsAt)).toEqual([2, 2, 3]);
});

test("each test is built once and one ahead, and a failed build is its own test's error", async () => {
  const built = [];
  const programs = new BuildAhead(["a", "b", "c"], async (name) => {
    built.push(name);
    if (name === "b") throw new Error("no b");
    return name.toUpperCase();
  });
  expect([await programs.take("a"), built]).toEqual(["A", ["a", "b"]]);
  await expect(programs.take("b")).rejects.toThrow("no b");
  expect([await programs.take("c"), built]).toEqual(["C", ["a", "b", "c"]]);
});
