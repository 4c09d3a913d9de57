import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UserError } from "../../src/errors.ts";
import { DEFAULT_SEARCH } from "../../src/explore/options.ts";
import { prepare } from "../../src/explore/prepare.ts";
import { Session } from "../../src/explore/session.ts";
import { parseSchedule } from "../../src/trace/schedule/parse.ts";
import { followSchedule } from "../../src/trace/schedule/follow.ts";
import { formatSchedule, type Schedule } from "../../src/trace/schedule/schedule.ts";
import { bundledBugs, loadBundled } from "../../src/tree/bundled.ts";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { SCHEDULES } from "./support.ts";

const parse = (text: string | Uint8Array) => parseSchedule(Buffer.from(text), "s");
const meaning = (schedule: Schedule) => formatSchedule(schedule).toLowerCase();

describe("reading", () => {
  const text = readFileSync(join(SCHEDULES, "lost-wakeup.schedule"), "utf8");

  test("takes every part of a step", () => {
    const line = "child 2 at kernel/a.c:7 in f, visit 3, after 2 instructions: switch to cpu 1 | x |= '#';";
    const schedule = parse(`version 1\n\n${line}`);
    expect(schedule.steps).toEqual([
      {
        thread: "child 2",
        place: { file: "kernel/a.c", line: 7, function: "f", text: "x |= '#';" },
        visit: 3,
        after: 2,
        action: { kind: "switch", cpu: 1 },
        lineNumber: 3,
      },
    ]);
    expect(formatSchedule(schedule)).toBe(`version 1\n\n${line}`);
  });

  test.each([
    ["a byte-order mark", `\uFEFF${text}`],
    ["UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
    ["UTF-16 with no mark", Buffer.from(text, "utf16le")],
    ["CRLF and blank lines", text.replaceAll("\n", " \r\n\r\n")],
    ["tabs", text.replaceAll(" ", "\t")],
    ["capitals", text.toUpperCase()],
  ])("is the same with %s", (_, variant) => {
    expect(meaning(parse(variant))).toBe(meaning(parse(text)));
    expect(parse(variant).command).toBe("test_lock");
  });

  test.each([
    ["# nothing", "s is empty"],
    ["xv6trace\x01", "s is a trace"],
    [
      "\nmain at a.c:1: swich",
      'line 2: expected what happens there: "switch", "timer", "device" or "stall", but found "swich"',
    ],
    ["main at a.c: timer", "line 1: expected a place"],
    ["thread 4 in exit: timer", '"child 1"'],
    ["main in f, visit 0: timer", "the visit must be a number from 1"],
    ["cpus 9", "cpus must be a number from 1 to 8"],
    ["run a\nrun b", 'line 2: "run" is given twice'],
    ["version 3", "needs a newer xv6-explore"],
  ])("says what is wrong with %j", (wrong, message) => {
    expect(() => parse(wrong)).toThrow(message);
  });

  test("either refuses an edited file, or reads what it would write again", () => {
    const edited = fc
      .tuple(fc.nat(text.length), fc.nat(8), fc.string({ unit: "binary-ascii", maxLength: 4 }))
      .map(([at, length, added]) => text.slice(0, at) + added + text.slice(at + length));
    const property = fc.property(fc.oneof(edited, edited, fc.uint8Array()), (input) => {
      let schedule;
      try {
        schedule = parse(input);
      } catch (error) {
        return error instanceof UserError;
      }
      return meaning(parse(formatSchedule(schedule))) === meaning(schedule);
    });
    expect(fc.check(property, { seed: 1, numRuns: 2000 }).counterexample).toBeNull();
  });
});

describe("running", () => {
  const session = new Session({ system: loadBundled("sbrk-race"), cpus: 2, judgement: { ignore: [] } });
  const { run } = prepare(session, "test_growproc", DEFAULT_SEARCH);
  const outcome = (text: string) => followSchedule(run, parse(text).steps);

  test.each([
    "child 1 in kalloc: timer",
    "CHILD 1 AT SPACE.C:69 IN GROW: SWITCH",
    "child 1 at space.c:5 in grow: switch | if(vm_map(p->pgdir,size,size+bytes)<0){ // moved",
    "child 1 at space.c:69, after 3 instructions: switch to cpu 0",
  ])("finds the race by %j", (text) => {
    expect(outcome(text)).toMatchObject({ misfit: undefined, found: [{ preemptions: 1 }] });
  });

  test("preempts at a line of the program", () => {
    const { misfit, output, path } = outcome("child 1 at test_growproc.c:21: timer");
    expect([misfit, output, path.preemptions]).toEqual([undefined, "PASS\n", 1]);
  });

  test.each([
    ["child 1 at gone.c:1: timer", "no code from gone.c"],
    ["child 1 at space.c:69 in grow: timer | gone();", 'has no line "gone();"'],
    ["child 1 at space.c:69 in shrink: timer", "shrink in kernel/space.c has no code at line 69"],
    ["child 3 in kalloc: timer", 'no thread "child 3"'],
    ["child 1 in sys_link: timer", "child 1 never arrives in sys_link"],
    ["child 1 in sys_sbrk, visit 2: timer", "only 1 of 2 visits"],
    ["child 1 in sys_sbrk: device", "no device has an interrupt waiting"],
  ])("says why %j does not fit", (text, why) => {
    expect(outcome(text)).toMatchObject({ misfit: expect.stringContaining(why), found: [] });
  });
});

describe("from the command line", () => {
  test.each(readdirSync(SCHEDULES))("%s fails with its bug, and passes without", (name) => {
    const bug = bundledBugs().find((each) => each.name === basename(name, ".schedule"))!;
    const args = ["run", "--schedule", join(SCHEDULES, name)];
    const { json } = cliJson([...args, "--bug", bug.name]);
    expect(bug.findings).toContain(json.findings[0].kind);
    expect(json.warnings.filter(({ kind }) => kind === "schedule")).toEqual([]);
    expect(cliJson(args)).toMatchObject({ status: 0, json: { verdict: "pass", findings: [] } });
  });

  test.each([
    ["lock-race", "test_lock"],
    ["malloc-race", "test_malloc"],
    ["stack-self-free", "test_malloc"],
  ])("the schedule of %s, whose window is a few instructions, repeats it too", (bug, program) => {
    const cwd = scratch();
    const [{ kind, line, trace }] = cliJson(["run", program, "--bug", bug], { cwd }).json.findings;
    const { stdout, stderr } = cli(["export", trace], { cwd });
    expect(stderr).toBe("");
    writeFileSync(join(cwd, "s"), stdout);
    expect(cliJson(["run", "--schedule", "s", "--bug", bug], { cwd }).json.findings).toMatchObject([
      { kind, line },
    ]);
  });

  test("the schedule of a hang names the options that it cannot hold", () => {
    const cwd = scratch();
    const args = ["run", "selftest", "--depth", "0", "--limit", "1M"];
    const [{ kind, trace }] = cliJson(args, { cwd }).json.findings;
    expect(kind).toBe("hang");
    expect(cli(["export", trace], { cwd })).toMatchObject({
      stderr: "",
      stdout: expect.stringMatching(/^#.*--limit/m),
    });
  });

  test("an exported schedule repeats the finding, and one that does not fit is no pass", () => {
    const cwd = scratch();
    const [finding] = cliJson(["run", "test_fds", "--bug", "fd-race"], { cwd }).json.findings;
    const { stdout, stderr } = cli(["export", finding.trace, "--format", "schedule"], { cwd });
    expect([stdout, stderr]).toEqual([expect.stringMatching(/^child \d at kernel\/fdtable.c:\d+ in /m), ""]);
    writeFileSync(join(cwd, "s"), stdout);
    expect(cliJson(["run", "--schedule", "s", "--bug", "fd-race"], { cwd }).json.findings[0].message).toBe(
      finding.message,
    );

    writeFileSync(join(cwd, "s"), stdout.replace(/^child \d/m, "child 7"));
    expect(cli(["run", "--schedule", "s"], { cwd })).toMatchObject({
      status: 3,
      stdout: expect.stringMatching(/search\s+again/),
    });
  });
});
