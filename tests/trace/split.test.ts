// How each view of a trace shows a preemption inside an instruction, and a stall.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Stub } from "../../src/trace/gdb/stub.ts";
import { loadTrace } from "../../src/trace/load.ts";
import { Player } from "../../src/trace/player.ts";
import { parseSchedule } from "../../src/trace/schedule/parse.ts";
import { Timeline } from "../../src/trace/timeline/timeline.ts";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { viewerOf } from "../ui/support.ts";

const fixture = (name: string) => join(import.meta.dirname, "../explore/fixtures", name);

function traceOf(program: string) {
  const { json, cwd } = cliJson(["run", fixture(program), "--jobs", "1"]);
  return join(cwd, json.findings[0].trace);
}

function exportAndRun(trace: string, program: string, ...options: string[]) {
  const file = join(scratch(), "race.schedule");
  writeFileSync(file, cli(["export", trace, "--format", "schedule"]).stdout);
  return { file, ...cliJson(["run", fixture(program), "--schedule", file, ...options]) };
}

describe.runIf(needs("gcc", "make"))("a switch inside an instruction", () => {
  let path: string;
  beforeAll(() => void (path = traceOf("unlocked_add.c")));

  test("is told in the story, with the read before it and the write after", () => {
    const story = cli(["replay", path]).stdout.replace(/\s+/g, " ");
    expect(story).toMatch(
      /read total = 0.*in mid-instruction.*wrote total = \d \(was 0\).*wrote total = \d \(was \d\)/,
    );
    expect(story).toContain("Those are one instruction, which is not atomic");
  });

  test("is a row of the viewer, and its second half is marked", () => {
    const trace = loadTrace(path);
    expect(viewerOf(trace).search("between its read").selected()).toContain(">>");
    const timeline = new Timeline(new Player(trace));
    const [{ at, cpu }] = timeline.survey.preemptions;
    const { from } = timeline.survey.turns.find((turn) => turn.cpu === cpu && turn.from > at)!;
    const [{ text, accesses }] = timeline.instructions({ from, to: from + 1 });
    expect(text).toMatch(/^add.*the write; its read came before/);
    expect(accesses).toMatchObject([{ kind: "update", name: "total" }]);
  });

  test("is told to gdb, which can step across it", async () => {
    const player = new Player(loadTrace(path));
    const [{ at, cpu }] = new Timeline(player).survey.preemptions;
    let said = "";
    const stub = new Stub(player, { lanes: [], steps: [], notes: [] }, (packet) => {
      said += Buffer.from(packet.slice(1), "hex").toString();
    });
    player.seek(at - 1);
    await stub.answer(`vCont;s:${cpu + 1}`);
    expect(said).toContain(`CPU ${cpu} is in mid-instruction: it has read 0x0`);
    await stub.answer(`vCont;s:${cpu + 1}`);
    expect(said).toContain(`CPU ${cpu} waited between this instruction's read and its write`);
  });

  test("survives as a schedule, which one CPU cannot follow", () => {
    const { json, file } = exportAndRun(path, "unlocked_add.c");
    expect(json.findings).toMatchObject([{ kind: "output", preemptions: 1 }]);
    expect(cli(["run", fixture("unlocked_add.c"), "--schedule", file, "--cpus", "1"]).status).toBe(3);
  });
});

test.runIf(needs("gcc", "make"))("a stall is told in the story, and survives as a schedule", () => {
  const path = traceOf("sleep_as_join.c");
  expect(cli(["replay", path]).stdout).toContain("it stalls, while the clock runs on");
  expect(exportAndRun(path, "sleep_as_join.c").json.findings).toMatchObject([
    { kind: "output", preemptions: 1 },
  ]);
});

test("a schedule may split before a switch or a stall, and not before the timer", () => {
  const actionOf = (text: string) => parseSchedule(Buffer.from(`main in add: ${text}`), "s").steps[0].action;
  expect(["split", "Split, then switch to CPU 1", "split and stall", "stall"].map(actionOf)).toEqual([
    { kind: "switch", split: true },
    { kind: "switch", cpu: 1, split: true },
    { kind: "stall", split: true },
    { kind: "stall" },
  ]);
  expect(() => actionOf("split and timer")).toThrow(/line 1: a CPU takes no interrupt inside an instruction/);
});
