import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Tmux } from "../../scripts/tmux.ts";
import { shellWord } from "../../src/report/text.ts";
import { cli, CLI, cliJson, ROOT, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

function traceOf(...args: string[]): string {
  const out = scratch();
  return cliJson(["run", ...args, "--out", out]).json.findings[0].trace;
}

let race: string;
beforeAll(() => {
  race = traceOf("--bug", "sbrk-race", "--schedule", join(ROOT, "schedules", "sbrk-race.schedule"));
});

/** Starts the viewer from a shell that notes its pid, its exit code and the terminal's settings. */
async function open(columns: number, rows: number, { trace = race, env = "" } = {}) {
  const tmux = new Tmux(columns, rows);
  onTestFinished(() => tmux.close());
  const file = (name: string) => readFileSync(join(tmux.folder, name), "utf8");
  const viewer = [process.execPath, CLI, "view", trace].map(shellWord).join(" ");
  writeFileSync(join(tmux.folder, "viewer.sh"), `echo $$ > pid; exec env ${env} ${viewer}`);
  writeFileSync(
    join(tmux.folder, "fault.cjs"),
    `process.on("SIGUSR2", () => { throw new Error("on purpose"); });`,
  );
  tmux.run("pipe-pane", `cat > ${shellWord(join(tmux.folder, "raw"))}`);
  // What is typed before the prompt is echoed before it, and the prompt then lands in the output.
  await tmux.until(/^[$#]/);
  tmux.enter(
    `stty -g > before; echo earlier; sh viewer.sh; code=$?; stty -g > after; echo "exit code $code"`,
  );
  const screen = await tmux.until(/▸ !![^]*q quit/);
  return { tmux, screen, file, signal: (name: string) => process.kill(Number(file("pid")), name) };
}

const flags = (tmux: Tmux) => tmux.run("display", "-p", "#{alternate_on} #{cursor_flag} #{wrap_flag}").trim();

describe.runIf(needs("tmux"))("the viewer in a terminal", () => {
  it("works at 80x24 with no colour, under CI too", async () => {
    const { tmux, screen } = await open(80, 24, { env: "NO_COLOR=1 CI=true" });
    expect(screen).toMatch(/^!! .*\n─ zoom: \[story\]/);
    expect(screen.split("\n")[23]).toContain("? help");
    tmux.press("Home", "m");
    expect(await tmux.until(/▸ A .*read space->size/)).toMatch(/^▸ +\d+ .*space->size/m);
    tmux.press("Right", "l", "Right", "Tab");
    expect(await tmux.until(/\[lines\][^]*\[stack\]/)).toMatch(/▸ growproc +space\.c/);
    tmux.press("/", "kmem.freelist", "Enter", "5");
    await tmux.until(/thread \d holds kmem\.lock/);
    expect(tmux.screen({ colours: true })).not.toContain("\x1b");
    tmux.press("?");
    await tmux.until(/Signs[^]*q +leave/);
    tmux.press("Escape");
    await tmux.until(/\[lines\]/);
  });

  it("shows every pane at 160x50 in colour, and follows a resize", async () => {
    const { tmux, screen } = await open(160, 50);
    const everyPane = /\[source\][^]*─ stack [^]*─ registers .*─ processes .*─ locks .*─ console /;
    expect(screen).toMatch(everyPane);
    expect(tmux.screen({ colours: true })).toContain("\x1b[31m");
    tmux.run("resize-window", "-x", "80", "-y", "24");
    const small = await tmux.until(/\[source\] stack {2}registers/);
    expect(small.split("\n")[23]).toContain("q quit");
    tmux.run("resize-window", "-x", "30", "-y", "8");
    await tmux.until(/The viewer needs/);
    tmux.run("resize-window", "-x", "160", "-y", "50");
    expect(await tmux.until(everyPane)).toBe(screen);
  });

  it.each([
    { way: "q", key: "q", code: 0 },
    { way: "Ctrl-C", key: "C-c", code: 0 },
    { way: "SIGTERM", signal: "SIGTERM", code: 143 },
    { way: "an error", signal: "SIGUSR2", code: 70, says: "on purpose" },
  ])("restores the terminal after $way", async ({ key, signal, code, says = "earlier" }) => {
    const viewer = await open(80, 24, { env: "NODE_OPTIONS=--require=./fault.cjs" });
    const { tmux, file } = viewer;
    await expect.poll(() => flags(tmux)).toBe("1 0 0");
    if (key) tmux.press(key);
    else viewer.signal(signal!);
    const screen = await tmux.until(/^exit code \d+/m);
    expect(screen).toMatch(new RegExp(`^earlier\n[^]*exit code ${code}\n`, "m"));
    expect(screen).toContain(says);
    expect(screen).not.toContain("zoom:");
    await expect.poll(() => flags(tmux)).toBe("0 1 1");
    expect(file("after")).toBe(file("before"));
  });

  it.runIf(needs("gcc"))("keeps the guest's control characters from the terminal", async () => {
    const source = join(scratch(), "rude.c");
    const rude = "\x1b]0;title\x07\x1b[41m\x1bc\u009b2J\x08\u202e";
    const lines = ['#include "types.h"', '#include "user.h"', `int main(void) { // ${rude}`];
    const body = [
      `open("${rude}", 0);`,
      `printf(1, "${rude}\\r\\n");`,
      `printf(1, "FAIL ${rude}\\n");`,
      "exit(); }",
    ];
    writeFileSync(source, [...lines, ...body].join("\n"));
    const trace = traceOf(source);
    const { tmux, screen, file } = await open(160, 50, { trace });
    for (const place of [/^!! output: .*x1b\]0;title/, /int main.*\\x1b\]0;title/, / {2}\\x1b\]0;title.*\n/])
      expect(screen).toMatch(place);
    for (const zoom of ["calls", "functions", "lines", "instructions"]) {
      tmux.press("g", "l");
      await tmux.until(new RegExp(`\\[${zoom}\\]`));
    }
    tmux.press("e");
    await tmux.until(/back to the timeline/);
    tmux.press("q", "q");
    await tmux.until(/^exit code 0/m);

    const ours = /^(\?(1049|25|7)[hl]|\d+H|2K|(0|1|2|7|22|27|3\d)m)/;
    const drawn = file("raw").split("\x1b[?1049h")[1].split("\x1b[?1049l")[0].split("\x1b[").slice(1);
    expect(drawn.length).toBeGreaterThan(100);
    expect(drawn.filter((part) => !ours.test(part) || /[\p{Cc}\u202e]/u.test(part))).toEqual([]);
    expect(cli(["view", trace]).stdout).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  });
});

describe("the viewer with no terminal", () => {
  it("prints the finding and the timeline as plain text", () => {
    const { status, stdout } = cli(["view", race]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/thread 3 +thread 4 +thread 5\n[^]* A .*read space->size[^]* >> [^]* !! /);
    expect(stdout).not.toContain("\x1b");
    const lines = cli(["view", race, "--zoom", "lines", "--lanes", "cpu"]).stdout;
    expect(lines).toMatch(/CPU 0 +CPU 1\n[^]*uint old = space->size;/);
  });

  it("stops when its reader leaves", async () => {
    const { child, ended } = startCli(["view", race, "--zoom", "instructions"]);
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await ended).toMatchObject({ status: 0, stderr: "" });
  });

  it("refuses a bad file or a bad zoom", () => {
    expect(cli(["view", join(ROOT, "package.json")])).toMatchObject({ status: 2, stdout: "" });
    expect(cli(["view", race, "--zoom", "atoms"]).stderr).toContain("story, calls, functions");
  });
});
