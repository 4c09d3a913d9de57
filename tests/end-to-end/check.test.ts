// `check` on a class made of our own kernel: right, wrong, and broken in each way.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { bugPatchPath } from "../../src/tree/bundled.ts";
import { cli, cliJson, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { edit, ownSources, type Sources, write } from "../tree/fixtures.ts";

const QUICK = ["--tests", "test_exit,growproc", "--depth", "1", "--time", "10m"];
const verdictsOf = ({ tests }) => tests.map(({ verdict }) => verdict);

test("with no tree it checks the bundled kernel, and needs no compiler", () => {
  const { status, json } = cliJson(["check", "--bug", "no-reap", "--tier", "extra-credit", "--depth", "0"], {
    env: { PATH: "" },
  });
  expect(status).toBe(1);
  const failed = json.trees[0].tests.filter(({ verdict }) => verdict !== "pass");
  expect(failed).toMatchObject([
    { name: "test_orphans", rule: 14, tier: "extra-credit", extra: true },
    { name: "test_zombie", extra: true, findings: [{ kind: "zombie", preemptions: 0 }] },
  ]);
  expect(json.trees[0].rules.map(({ verdict }) => verdict)).toEqual([...Array(13).fill("pass"), "fail"]);
  expect(json.trees[0].tests.map(({ tier }) => tier)).not.toContain("beyond");
});

test("out of time, it reports the depth really covered", () => {
  const { status, json } = cliJson(["check", "--tests", "test_malloc", "--depth", "9", "--time", "2s"]);
  expect([status, json.trees[0].tests]).toMatchObject([
    3,
    [{ verdict: "incomplete", stoppedBy: "time", depth: 9 }],
  ]);
});

describe.runIf(needs("gcc", "make", "patch"))("a class", () => {
  const cwd = scratch();
  const WRONG = "دانشجو دو";
  const ALL = ["right", WRONG, "typo", "panics", "odd", "absent"];

  function submit(name: string, change: (sources: Sources) => void = () => {}, bug?: string) {
    const sources = ownSources();
    change(sources);
    const dir = join(cwd, name, "xv6");
    cpSync(write(sources), dir, { recursive: true });
    if (bug) execFileSync("patch", ["-s", "-p1", "-i", bugPatchPath(bug)], { cwd: dir });
  }

  beforeAll(() => {
    submit("right");
    submit(WRONG, undefined, "sbrk-stale-break");
    submit("typo", (sources) => (sources["kernel/proc.c"] += "int broken = ;\n"));
    submit("panics", (sources) =>
      edit(sources, "user/init.c", /int main\(void\) \{/, "int main(void) { exit();"),
    );
    submit("odd", (sources) => {
      edit(sources, "include/user.h", /int clone\(.*/, "int clone(char, char, char, char, char, char);");
      edit(sources, "include/user.h", /int thread_create\(.*/, "");
      sources["user/uthread.c"] = "";
    });
  });

  test("an interrupted check resumes, and no bad tree stops the rest", async () => {
    const { child, ended } = startCli(["check", ...ALL, ...QUICK, "--jobs", "1", "--json"], { cwd });
    await vi.waitFor(() => expect(existsSync(join(cwd, "traces", "right", "result.xv6check"))).toBe(true), {
      timeout: 150_000,
      interval: 20,
    });
    child.kill("SIGINT");
    const interrupted = await ended;
    expect([interrupted.status, JSON.parse(interrupted.stdout).pending]).toEqual([3, ALL.slice(1)]);

    const reports = [
      "--csv",
      "out/a.csv",
      "--junit",
      "out/a.xml",
      "--report",
      "out/a.md",
      "--gradescope",
      "out/a.json",
    ];
    const { status, json } = cliJson(["check", ...ALL, ...QUICK, ...reports], { cwd });
    expect(status).toBe(1);
    expect(json.trees.map(({ path, status, resumed }) => [path, status, resumed])).toEqual([
      ["right", "checked", true],
      [WRONG, "checked", false],
      ["typo", "build-failed", false],
      ["panics", "boot-failed", false],
      ["odd", "unknown-api", false],
      ["absent", "build-failed", false],
    ]);
    const [right, wrong, typo, , odd] = json.trees;
    expect([right, wrong, odd].map(verdictsOf)).toEqual([
      ["pass", "pass"],
      ["pass", "fail"],
      ["skipped", "skipped"],
    ]);
    expect(right.root).toBe("xv6");
    expect(right.threadApi.join()).toContain("clone");
    expect(typo.error.message).toMatch(/proc\.c:\d+.*error/);
    const [finding] = wrong.tests[1].findings;
    expect(finding).toMatchObject({
      kind: "sbrk-overlap",
      preemptions: 1,
      file: expect.stringMatching(/^kernel\//),
    });
    expect(cli(["replay", finding.trace], { cwd }).status).toBe(1);
    for (const name of readdirSync(join(cwd, "out")))
      expect(readFileSync(join(cwd, "out", name), "utf8")).toContain("sbrk-overlap");
    expect(readdirSync(join(cwd, "out"))).toHaveLength(4);
  }, 400_000);

  test("a limit of our own is called ours, and costs only that tree", () => {
    const reset = `main(void) { asm volatile("outb %%al, $0x64" : : "a"(0xfe));`;
    submit("exotic", (sources) => edit(sources, "kernel/main.c", "main(void) {", reset));
    const { status, json } = cliJson(["check", "exotic", "right", ...QUICK], { cwd });
    expect([status, ...json.trees.map(verdictsOf)]).toEqual([
      70,
      ["incomplete", "incomplete"],
      ["pass", "pass"],
    ]);
    expect(json.trees[0].tests[0].error).toEqual({
      ourFault: true,
      message: expect.stringContaining("0x64"),
    });
  });

  test("a kernel that looks for COM2 finds nothing there, and is checked like any other", () => {
    const probe = `main(void) { if (inb(0x2fd) != 0xff) panic("COM2"); outb(0x2f8, 1);`;
    submit("com2", (sources) => edit(sources, "kernel/main.c", "main(void) {", probe));
    expect(cli(["check", "com2", "--tests", "exit", "--depth", "0"], { cwd }).status).toBe(0);
  });

  test("shards cover the class once, and merge joins them", () => {
    const names = ["right", WRONG, "absent"];
    for (const k of [1, 2]) {
      const order = k === 1 ? names : names.toReversed();
      writeFileSync(
        join(cwd, `${k}.json`),
        cli(["check", ...order, ...QUICK, "--shard", `${k}/2`, "--json"], { cwd }).stdout,
      );
    }
    const { status, json } = cliJson(["merge", "1.json", "2.json"], { cwd });
    expect([status, json.trees.map(({ path }) => path)]).toEqual([1, names.toSorted()]);
    expect(cliJson(["merge", "2.json"], { cwd }).json.trees).toHaveLength(1);
    expect(cli(["merge", "1.json", "2.json"], { cwd }).stdout).toMatch(
      /test_growproc +FAIL +race, depth 1 +sbrk-overlap/,
    );
  });

  test("in a student's folder, run and check agree, and only traces appear", () => {
    const dir = join(cwd, WRONG, "xv6");
    const before = readdirSync(dir);
    const args = ["check", "--tests", "test_growproc", "--depth", "1", "--time", "10m"];
    const checkHere = () => cliJson(args, { cwd: dir }).json.trees[0];
    const { findings } = checkHere().tests[0];
    expect(cliJson(["run", "test_growproc", "--depth", "1"], { cwd: dir }).json.findings).toEqual(findings);
    expect(readdirSync(dir).toSorted()).toEqual([...before, "traces"].toSorted());

    expect(checkHere().resumed).toBe(true);
    rmSync(join(dir, findings[0].trace));
    expect(checkHere().resumed).toBe(false);
    execFileSync("patch", ["-s", "-R", "-p1", "-i", bugPatchPath("sbrk-stale-break")], { cwd: dir });
    expect(checkHere()).toMatchObject({ resumed: false, tests: [{ verdict: "pass" }] });
  }, 400_000);

  test("a student's own program of a test's name is theirs, and may be silent", () => {
    submit("own", (sources) => {
      sources["user/test_lock.c"] = `#include "types.h"\n#include "user.h"\nint main(void) { exit(); }\n`;
      edit(sources, "Makefile", "UPROGS =", "UPROGS = user/_test_lock");
    });
    expect(cliJson(["run", "test_lock", "--kernel", "own"], { cwd }).json).toMatchObject({
      verdict: "pass",
      outcomes: [""],
    });
  });
});
