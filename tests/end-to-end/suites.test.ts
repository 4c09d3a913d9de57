// `--suite`, and how the suites that have no rules are shown and marked.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { edit, ownSources, type Sources, write } from "../tree/fixtures.ts";

const suitesOf = (args: string[]) => [
  ...new Set(cliJson(["list", ...args]).json.tests.map(({ suite }) => suite)),
];

test("list shows the suites that are asked for", () => {
  expect(suitesOf([])).toEqual(["threads"]);
  expect(suitesOf(["--suite", "fs, COW"])).toEqual(["cow", "fs"]);
  expect(suitesOf(["--suite", "all"])).toEqual(["threads", "process", "cow", "fs"]);
});

test.each([
  [["check", "--suite", "proces"], /Did you mean process\?/],
  [["list", "--suite", ""], /--suite cannot be ""/],
  [["check", "--suite", "cow", "--tests", "fs_link"], /fs_link is in the suite fs/],
  [["run", "cow_write", "--variant", "lazy"], /--variant cannot be "lazy"/],
  [["run", "cow_write", "--variant", "cow", "--bug", "pid-race"], /cannot go with --variant/],
  [["run", "cow_write", "--bug", "cow"], /use --variant cow/],
])("%j is refused", (args, message) => {
  expect(cli(args)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test("a suite is marked as a whole, in every format and after a merge", () => {
  const cwd = scratch();
  writeFileSync(join(cwd, "points.csv"), "suite cow,18\nfs_mkdir,4\n");
  const tests = ["--tests", "cow_tlb,fs_mkdir,fs_gonedir", "--depth", "0", "--rubric", "points.csv"];
  const { status, stdout } = cliJson(["check", "--bug", "parent-links", ...tests], { cwd });
  const [tree] = JSON.parse(stdout).trees;
  expect([status, tree]).toMatchObject([1, { status: "checked", rules: [], score: 2, maxScore: 6 }]);
  expect(tree.tests).toMatchObject([
    { name: "cow_tlb", suite: "cow", tier: "required", verdict: "pass" },
    { name: "fs_mkdir", suite: "fs", rule: null, findings: [{ kind: "fs-corrupt", flaw: "link-count" }] },
    { name: "fs_gonedir", suite: "fs", tier: "beyond", extra: true },
  ]);

  writeFileSync(join(cwd, "all.json"), stdout);
  const table = cli(["merge", "all.json", "--grades", "g.csv", "--html", "c.html"], { cwd }).stdout;
  expect(table).toMatch(/suite cow: 1 of 1 test\n\s*suite fs: 0 of 1 test/);
  expect(table).toMatch(/1\. fs-corrupt \(always\): suite fs\n.*whole until .*mkdir/);
  expect(readFileSync(join(cwd, "g.csv"), "utf8")).toMatch(/,suite cow,suite fs\r\n.*,2,0\r\n$/);
  expect(readFileSync(join(cwd, "c.html"), "utf8")).toMatch(/title="suite fs: fails"/);
});

test("the trace of a power cut replays through the boot after it, and so does its schedule", () => {
  const { json, cwd } = cliJson(["run", "mkdir", "d", "--bug", "no-recovery", "--crashes"]);
  const [{ trace, message }] = json.findings;
  expect(cliJson(["replay", trace], { cwd }).json.findings).toMatchObject([{ kind: "fs-corrupt", message }]);
  writeFileSync(join(cwd, "cut.schedule"), cli(["export", trace, "--format", "schedule"], { cwd }).stdout);
  const again = ["run", "--schedule", "cut.schedule", "--bug", "no-recovery"];
  expect([cli([...again, "--crashes"], { cwd }).status, cli(again, { cwd }).status]).toEqual([1, 0]);
});

describe.runIf(needs("gcc", "make"))("a tree with no threads", () => {
  function tree(change: (sources: Sources) => void = () => {}) {
    const sources = ownSources();
    edit(sources, "include/user.h", /int clone\(.*\nint join\(.*/, "");
    edit(sources, "include/user.h", /int thread_create\(.*/, "");
    edit(sources, "user/init.c", "join();", "continue;");
    sources["user/uthread.c"] = "";
    sources["user/usys.S"] = sources["user/usys.S"].replace(/stub (clone|join),.*/g, "");
    // As in stock xv6.
    edit(sources, "kernel/path.c", " || dir->disk.nlink == 0", "");
    change(sources);
    return write(sources);
  }

  test("is told which suites apply, and lacks nothing if all are asked for", () => {
    const [path, tests] = [tree(), ["--tests", "clone,proc_wait", "--depth", "0"]];
    const alone = cli(["check", path]);
    expect(alone).toMatchObject({
      status: 3,
      stdout: expect.stringMatching(/process, cow and fs need no threads/),
    });
    const all = cliJson(["check", path, "--suite", "all", ...tests]);
    expect([all.status, all.json.trees[0]]).toMatchObject([0, { score: 1, maxScore: 1, needsLook: [] }]);
    const named = cliJson(["check", path, "--suite", "threads,process", ...tests]);
    expect([named.status, named.json.trees[0]]).toMatchObject([3, { score: 1, maxScore: 2 }]);
  });

  test("is told of what stock xv6 fails too, which with a base is inherited", () => {
    const { status, stdout } = cli(["check", tree(), "--tests", "fs_gonedir"]);
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(/costs no marks[^]*Stock xv6 fails this test too/),
    ]);
    // This fault shows in the same test, with no line of its own either.
    const own = tree((sources) => edit(sources, "kernel/path.c", "add_links(dir, -1);", ";"));
    const { json } = cliJson([
      "check",
      own,
      "--base",
      tree(),
      "--tests",
      "fs_gonedir,fs_mkdir",
      "--depth",
      "0",
    ]);
    const inherited = (path) =>
      cliJson(["run", "fs_gonedir", "--kernel", path, "--base", tree()]).json.findings[0].inherited;
    expect(json.trees[0].tests.map(({ findings }) => findings[0].inherited)).toEqual([false, false]);
    expect(inherited(tree())).toBe(true);
  });
});
