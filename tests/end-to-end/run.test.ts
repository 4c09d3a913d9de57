import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { cli, cliJson, ROOT, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { programFile } from "./programs.ts";

const fixture = (name: string) => join(ROOT, "tests", "end-to-end", "fixtures", name);

function expectSameReplays(cwd: string, trace: string, kind: string) {
  const replays = [1, 2, 3].map(() => cliJson(["replay", join(cwd, trace)]));
  for (const { status, json } of replays) {
    expect(status).toBe(1);
    expect(json).toMatchObject({ digest: replays[0].json.digest, findings: [{ kind }] });
  }
}

describe("the bundled kernel", () => {
  test("test_growproc passes to depth 3, and writes nothing", () => {
    const { status, json, cwd } = cliJson(["run", "test_growproc", "--depth", "3"], { env: { PATH: "" } });
    expect(status).toBe(0);
    expect(json).toMatchObject({
      verdict: "pass",
      depthCovered: 3,
      outcomes: ["PASS\n"],
      findings: [],
      warnings: [],
    });
    expect(json.schedules).toBeGreaterThan(json.completeRuns);
    expect(json.instructions).toBeGreaterThan(0);
    expect(readdirSync(cwd)).toEqual([]);
  });

  test("a pass says what was covered and what was assumed", () => {
    const { stdout } = cli(["run", "test_growproc", "--depth", "1", "--races"]);
    for (const words of [
      "PASS test_growproc",
      "within 1 preemption of the default schedule",
      "sequentially consistent",
      "console",
      "spinlock",
      "hash",
      "A race is not a finding",
    ])
      expect(stdout).toContain(words);
    expect(stdout).not.toContain("\x1b");
  });

  test("sbrk-race takes one preemption, and replays to one digest", () => {
    const { status, json, cwd } = cliJson(["run", "test_growproc", "--bug", "sbrk-race"]);
    expect(status).toBe(1);
    const [{ kind, preemptions, file, trace }] = json.findings;
    expect([json.verdict, preemptions, file]).toEqual(["fail", 1, expect.stringMatching(/^kernel\//)]);
    expect(["sbrk-overlap", "panic"]).toContain(kind);
    expectSameReplays(cwd, trace, kind);
  });

  test("early-free is caught at the line that frees, and the report has all its parts", () => {
    const args = ["run", "test_exit", "--bug", "early-free", "--out", "my traces"];
    const { json, cwd } = cliJson(args);
    const [{ kind, message, file, line, trace, stack }] = json.findings;
    expect(kind).toBe("pgdir-freed-in-use");
    expectSameReplays(cwd, trace, kind);

    const { status, stdout } = cli(args, { cwd });
    expect(status).toBe(1);
    expect(stdout.replace(/\s+/g, " ")).toContain(message);
    expect(stdout).toMatch(new RegExp(`${file}:${line}.*\\n.*${line} \\| .*free`));
    expect(stdout).toContain(stack.at(-1).function);
    expect(stdout).toContain(`xv6-explore replay '${trace}'`);
  });

  test("a test's expected trap is no finding", () => {
    expect(cliJson(["run", "test_shrink", "--depth", "1"]).json.verdict).toBe("pass");
  });

  test("--expect and --fail-on judge the output, and --ignore looks past it", () => {
    const verdict = (...args: string[]) => cliJson(["run", "echo", "sum", "20", ...args]).json.verdict;
    expect(verdict("--expect", "^sum 20$")).toBe("pass");
    expect(verdict("--expect", "21")).toBe("fail");
    expect(verdict("--fail-on", "sum")).toBe("fail");
    expect(verdict("--fail-on", "sum", "--ignore", "leak,output")).toBe("pass");
  });

  test("a sample passes without claiming a depth", () => {
    const { status, json } = cliJson([
      "run",
      "test_lock",
      "--strategy",
      "pct",
      "--schedules",
      "30",
      "--seed",
      "7",
    ]);
    expect([status, json.verdict, json.depthCovered, json.schedules]).toEqual([0, "pass", null, 30]);
  });
});

describe("a search that stops early", () => {
  test.each([
    ["schedules", "50"],
    ["time", "1s"],
  ])("--%s gives no answer", (option, value) => {
    const { status, json } = cliJson(["run", "test_growproc", "--depth", "9", `--${option}`, value]);
    expect([status, json.verdict, json.stoppedBy]).toEqual([3, "incomplete", option]);
    expect(json.depthCovered ?? 0).toBeLessThan(9);
  });

  test("Ctrl-C reports the depth covered", async () => {
    const { child, seen, ended } = startCli(["run", "test_malloc", "--depth", "9", "--jobs", "1"]);
    await vi.waitFor(() => expect(seen.stderr).toMatch(/depth [2-9], [\d,]+ schedules, [\d,]+\/s/), {
      timeout: 100_000,
    });
    child.kill("SIGINT");
    const { status, stdout } = await ended;
    expect(status).toBe(3);
    expect(stdout).toMatch(/INCOMPLETE[^]*interrupted[^]*\(depth\s[1-8]\)/);
  });

  test("a program that waits for input is told so, and can be given some", () => {
    expect(cli(["run", "cat"])).toMatchObject({
      status: 3,
      stdout: expect.stringContaining("waits for input"),
    });
    const { json } = cliJson(["run", "cat", "--input", "one", "--input", "two\\n\\x04"]);
    expect(json).toMatchObject({ verdict: "pass", outcomes: ["one\ntwo\n"] });
  });
});

describe.runIf(needs("gcc", "make"))("a .c file", () => {
  test("ladder2 passes at depth 1 and fails with exactly 2 preemptions", () => {
    expect(cliJson(["run", fixture("ladder2.c"), "--depth", "1"]).json).toMatchObject({
      verdict: "pass",
      depthCovered: 1,
    });
    const { json } = cliJson(["run", fixture("ladder2.c"), "--races"]);
    expect(json.findings).toMatchObject([{ kind: "output", preemptions: 2 }]);
    const race = json.races.find(({ variable }) => variable === "offer");
    expect(race.sides.map(({ source }) => source)).toContain("if(!offer)");
    expect(race.sides.map(({ access }) => access).sort()).toEqual(["read", "write"]);
  });

  test("handoff's busy waits are neither a deadlock nor a hang", () => {
    const { json } = cliJson(["run", fixture("handoff.c"), "--depth", "3"]);
    expect(json).toMatchObject({ verdict: "pass", depthCovered: 3, outcomes: ["PASS\n"] });
  });

  test("create_link passes", () => {
    expect(cliJson(["run", fixture("create_link.c"), "--depth", "1"]).json).toMatchObject({
      verdict: "pass",
      depthCovered: 1,
    });
  });

  test("each distinct output has a trace that prints it again", () => {
    const file = programFile(
      `thread_create(add, 0); thread_create(add, 0); join(); join(); printf(1, "%d\\n", total);`,
      "volatile int total; void add(void *unused) { total++; }",
    );
    const cwd = scratch();
    const { json } = cliJson(["run", file, "--depth", "1"], { cwd });
    expect(json.outcomes.toSorted()).toEqual(["1\n", "2\n"]);
    const replayed = json.outcomeTraces.map((trace) => cliJson(["replay", trace], { cwd }).json.output);
    expect(replayed).toEqual(json.outcomes);
    const { stdout } = cli(["run", file, "--depth", "1"], { cwd });
    for (const trace of json.outcomeTraces)
      expect([existsSync(join(cwd, trace)), stdout.includes(trace)]).toEqual([true, true]);
  });
});
