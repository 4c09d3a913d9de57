// What goes wrong during boot, or under `boot --exec`, has a stack and a trace like any other finding.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { BootFailure, explore, merge, replay, UserError } from "../../dist/index.js";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { edit, ownSources, write } from "../tree/fixtures.ts";
import { CPUS, faultyTree, fixture } from "./faulty.ts";

const traceIn = (text: string) => /xv6-explore replay (\S+)/.exec(text)![1];

describe.runIf(needs("gcc", "make"))("a finding with no search", () => {
  const out = scratch();
  let kernel;
  beforeAll(() => void (kernel = faultyTree()));
  const exec = (steps, ...args) =>
    cli(["boot", "--kernel", kernel, "--out", out, "--exec", `${fixture("says.c")} ${steps}`, ...args]);

  test.each([
    ["panic", CPUS.bootPanics, "main"],
    ["triple-fault", CPUS.bootResets, "main"],
    ["deadlock", CPUS.bootSleeps, "sys_exec"],
    ["hang", CPUS.bootLoops, "main"],
  ])("a %s during boot has its place, and a trace that opens", async (kind, cpus, name) => {
    const error = await explore({ program: "echo", kernel, cpus, out, ignore: [kind] }).catch((each) => each);
    expect(error).toBeInstanceOf(BootFailure);
    expect(error).toBeInstanceOf(UserError);
    expect(error.findings).toMatchObject([{ kind, function: name }]);
    const [{ trace }] = error.findings;
    expect(error.message).toMatch(new RegExp(`does not boot[^]*Call stack:[^]*replay ${trace}`));
    expect(cli(["replay", trace])).toMatchObject({ status: 1, stdout: expect.stringContaining(`${kind}: `) });
    for (const args of kind === "panic" ? [["view"], ["export"], ["export", "--format", "html"]] : [["view"]])
      expect(cli([...args, trace])).toMatchObject({ status: 0, stdout: expect.stringContaining(kind) });
  });

  test("run, boot and check keep their exit code, and check its status", () => {
    const args = ["--kernel", kernel, "--cpus", `${CPUS.bootPanics}`, "--out", out];
    for (const command of [["run", "echo"], ["boot"], ["boot", "--exec", "echo"]]) {
      const { status, stderr } = cli([...command, ...args], { input: "" });
      expect([status, replay(traceIn(stderr)).findings[0].kind]).toEqual([2, "panic"]);
    }
    const { status, json, stdout } = cliJson(["check", "--tests", "exit", ...args]);
    const tree = { status: "boot-failed", error: { findings: [{ kind: "panic", function: "main" }] } };
    expect([status, json.trees]).toMatchObject([2, [tree]]);
    writeFileSync(join(out, "result.json"), stdout);
    expect(merge([join(out, "result.json")]).trees).toEqual(json.trees);
  });

  test.each([
    ["panic", "panic", 1, []],
    ["threadtrap block", "deadlock", 1, []],
    ["spin", "hang", 3, []],
    ["count", "hang", 3, ["--time", "1ms"]],
  ])("boot --exec: %s is a %s, with exit code %i", (steps, kind, code, args) => {
    const { status, stderr } = exec(steps, ...args);
    expect([status, stderr]).toEqual([code, expect.stringMatching(new RegExp(`${kind}: [^]*Call stack:`))]);
    expect(replay(traceIn(stderr))).toMatchObject({ verdict: "fail", findings: [{ kind }] });
  });

  test("a command that never reaches the shell is not taken to have ended", async () => {
    const sources = ownSources();
    edit(sources, "kernel/main.c", "ioapic_route(IRQ_SERIAL, &cpus[0]);", "");
    const { findings } = await explore({ program: "echo", kernel: write(sources), out, depth: 0 });
    expect(findings).toMatchObject([{ kind: "deadlock", message: expect.stringMatching(/^sh .* in read/) }]);
  });

  test("boot --exec lets a long loop end, though only memory shows its progress", () => {
    expect(exec("count =end")).toMatchObject({ status: 0, stdout: "end" });
  });
});
