// A teacher's check: the same marks from every form of a submission, on every machine, and from the documented recipes.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { bugPatchPath } from "../../src/tree/bundled.ts";
import { CLI, cli, cliJson, ROOT, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { edit, ownSources, write } from "../tree/fixtures.ts";

const TWO = ["check", "--tests", "exit,clone", "--depth", "1"];
const testsOf = (args: string[], options?) => cliJson(args, options).json.trees[0].tests;
const effortOf = (tests) =>
  tests.map(({ verdict, stoppedBy, schedules, work }) => [verdict, stoppedBy, schedules, work]);

describe("budgets and resuming", () => {
  const cwd = scratch();
  const saved = join(cwd, "traces", "bundled", "result.xv6check");

  test("a budget stops a search at the same place, whatever the jobs and the time", () => {
    const args = [...TWO, "--budget", "1M", "--fresh"];
    const { status, json } = cliJson([...args, "--jobs", "1"], { cwd });
    const [{ tests, score, needsLook }] = json.trees;
    expect([status, score, needsLook]).toEqual([3, null, [expect.stringContaining("incomplete")]]);
    expect(tests).toMatchObject(Array(2).fill({ verdict: "incomplete", stoppedBy: "budget" }));
    expect(effortOf(testsOf([...args, "--jobs", "2", "--time", "1h"], { cwd }))).toEqual(effortOf(tests));
    expect(cli([...TWO, "--budget", "1M"], { cwd }).stdout).toMatch(/from an earlier check[^]*--budget/);
  });

  test("a larger budget retries what ran out, and a test that has finished is kept", () => {
    const [first] = testsOf(["check", "--tests", "clone", "--depth", "1"], { cwd });
    expect([first.verdict, first.resumed]).toEqual(["pass", undefined]);
    expect(testsOf(TWO, { cwd }).map(({ name, resumed }) => [name, resumed])).toEqual([
      ["test_clone", true],
      ["test_exit", undefined],
    ]);
  });

  test("a saved result that was edited, or signed by another, is not believed", () => {
    const isResumed = (env = {}) => cliJson(TWO, { cwd, env }).json.trees[0].resumed;
    expect(isResumed()).toBe(true);
    writeFileSync(saved, readFileSync(saved, "utf8").replace(`"depthCovered":1`, `"depthCovered":2`));
    expect(isResumed()).toBe(false);
    expect(isResumed({ XDG_STATE_HOME: scratch() })).toBe(false);
  });

  test("a change to our own code makes a saved result stale", () => {
    const copy = scratch();
    for (const name of ["dist", "package.json"])
      cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    const stamp = () =>
      execFileSync(
        process.execPath,
        ["-e", `import("./dist/version.js").then((m) => console.log(m.codeStamp()))`],
        {
          cwd: copy,
        },
      ).toString();
    const before = stamp();
    writeFileSync(join(copy, "dist", "detect", "leak.js"), "\n", { flag: "a" });
    expect(stamp()).not.toBe(before);
  });

  test("after kill -9, Gradescope has a file, and the finished tests are kept", async () => {
    const args = ["check", "--tests", "clone,malloc", "--depth", "9", "--budget", "50M", "--jobs", "1"];
    const { child, ended, cwd } = startCli([...args, "--gradescope", "results.json"]);
    const partial = join(cwd, "traces", "bundled", "partial.xv6check");
    await vi.waitFor(() => expect(existsSync(partial)).toBe(true), { timeout: 150_000, interval: 10 });
    child.kill("SIGKILL");
    await ended;
    expect(JSON.parse(readFileSync(join(cwd, "results.json"), "utf8")).output).toMatch(/NEEDS A LOOK/);
    expect(testsOf(args, { cwd }).map(({ resumed }) => resumed)).toEqual([true, undefined]);
  });

  test("a sample that the backstop ends is no pass", () => {
    const args = ["check", "--tests", "clone", "--strategy", "random", "--budget", "900G", "--time", "1s"];
    expect(testsOf(args)).toMatchObject([{ verdict: "incomplete", stoppedBy: "time" }]);
  });
});

describe.runIf(needs("gcc", "make", "patch", "tar", "python3"))("submissions", () => {
  const cwd = scratch();
  const BUG = bugPatchPath("sbrk-stale-break");
  const GROWTH = ["--tests", "growproc", "--depth", "1"];
  const run = (command: string, folder = ".") =>
    execFileSync("sh", ["-c", command, "sh", BUG], { cwd: join(cwd, folder) });
  const marksOf = ({ score, maxScore, needsLook, tests }) => [
    ...[score, maxScore, needsLook],
    tests.flatMap(({ findings }) => findings.map(({ kind, inherited }) => [kind, inherited])),
  ];

  beforeAll(() => {
    for (const name of ["base", "folder"]) cpSync(write(ownSources()), join(cwd, name), { recursive: true });
    run(`patch -s -p1 -i "$1"`, "folder");
    run(`mkdir class flat && cp "$1" class/cy.patch && tar czf class/bo.tar.gz folder`);
    run(`for file in $(sed -n 's|^+++ b/\\([^[:space:]]*\\).*|\\1|p' "$1"); do cp folder/$file flat; done`);
    run(`python3 -m zipfile -c ../class/al.zip *`, "flat");
  });

  test("a zip of changed files, a tarball and a patch get the marks of their folder", () => {
    const { json } = cliJson(["check", "folder", "class", "--base", "base", ...GROWTH], { cwd });
    expect(json.trees.map(({ path }) => path)).toEqual([
      "folder",
      "class/al.zip",
      "class/bo.tar.gz",
      "class/cy.patch",
    ]);
    const [ofFolder, ...others] = json.trees.map(marksOf);
    expect(ofFolder).toEqual([0, 1, [], expect.arrayContaining([["sbrk-overlap", false]])]);
    expect(others).toEqual(Array(3).fill(ofFolder));
  });

  test("what the base has too is inherited and costs no marks, though its line has moved", () => {
    const moved = readFileSync(BUG, "utf8").match(/^\+\+\+ b\/(\S+)/m)![1];
    run(`mkdir moved && (echo; echo; cat folder/${moved}) >moved/$(basename ${moved})`);
    const [tree] = cliJson(["check", "moved", "--base", "folder", ...GROWTH], { cwd }).json.trees;
    expect(marksOf(tree)).toEqual([1, 1, [], expect.arrayContaining([["sbrk-overlap", true]])]);
    const args = ["run", "test_growproc", "--kernel", "moved", "--base", "folder", "--depth", "1"];
    expect(cliJson(args, { cwd }).json.findings[0].inherited).toBe(true);
  });

  test("nothing is inherited from a base whose clone is a stub", () => {
    const sources = ownSources();
    edit(
      sources,
      "kernel/sysproc.c",
      "int sys_clone(void) {",
      "int sys_clone(void) { if (myproc()) return -1;",
    );
    const stub = write(sources);
    const [tree] = cliJson(["check", stub, "--base", stub, "--tests", "clone", "--depth", "0"]).json.trees;
    expect(marksOf(tree)).toEqual([0, 1, [], [["output", false]]]);
  });

  test("where bubblewrap does not work, a class is told so once", () => {
    const bin = scratch();
    writeFileSync(join(bin, "bwrap"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
    const warningsOf = (...more: string[]) =>
      cli(["check", "folder", "class/bo.tar.gz", "--tests", "clone", "--depth", "0", ...more], {
        cwd,
        env: { PATH: `${bin}:${process.env.PATH}` },
      }).stderr.match(/bubblewrap does not work/g) ?? [];
    expect([warningsOf().length, warningsOf("--no-sandbox").length]).toEqual([1, 0]);
  });

  /** Runs a script of docs/graders.md, with an `xv6-explore` that checks one test and then exits as after a fault of ours. */
  function runRecipe(marker: string, env: object, change = (script: string) => script) {
    const scripts = [
      ...readFileSync(join(ROOT, "docs", "graders.md"), "utf8").matchAll(/```sh\n([^]*?)```/g),
    ];
    const bin = scratch();
    const tool = `#!/bin/sh\n"${process.execPath}" "${CLI}" "$@" ${GROWTH.join(" ")}\nexit 70\n`;
    writeFileSync(join(bin, "xv6-explore"), tool, { mode: 0o755 });
    const script = change(scripts.find(([, text]) => text.includes(marker))![1]);
    return spawnSync("sh", ["-c", script], {
      cwd,
      env: { ...process.env, ...env, PATH: `${bin}:${process.env.PATH}` },
    });
  }

  test("one task of the Slurm array can be submitted again, and a failed one keeps its file", () => {
    run("mkdir submissions && touch submissions/a submissions/b submissions/c");
    const shard = () => JSON.parse(readFileSync(join(cwd, "shard-3.json"), "utf8"));
    const env = { SLURM_ARRAY_TASK_ID: "3", SLURM_ARRAY_TASK_COUNT: "1" };
    expect(runRecipe("#SBATCH", env).status).toBe(0);
    expect(shard()).toMatchObject({
      shards: { count: 8, included: [3] },
      trees: [{ path: "submissions/c" }],
    });
    expect(runRecipe("#SBATCH", env, (script) => script.replace("--json", "--jason")).status).toBe(1);
    expect(shard().trees).toHaveLength(1);
  });

  test("the Gradescope script scores a kernel that fails test_growproc below its maximum", () => {
    mkdirSync(join(cwd, "autograder", "source"), { recursive: true });
    run("cp -r base autograder/source/xv6 && cp -r flat autograder/submission");
    const local = (script: string) => script.replace(/ \/(autograder|tmp)\//g, " ./$1/");
    expect(runRecipe("/autograder/", {}, local).status).toBe(0);
    const results = JSON.parse(readFileSync(join(cwd, "autograder", "results", "results.json"), "utf8"));
    expect(results).toMatchObject({ score: 0, tests: [{ score: 0, max_score: 1, status: "failed" }] });
  });
});
