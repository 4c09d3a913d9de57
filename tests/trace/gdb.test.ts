import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { frame } from "../../src/trace/gdb/packets.ts";
import { cli, cliJson, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });
const PATIENTLY = { timeout: 60_000, interval: 20 };

function traceOf(...args: string[]) {
  const { json, cwd } = cliJson(["run", ...args]);
  return join(cwd, json.findings[0].trace);
}

/** Starts `replay --gdb` with a temporary folder of its own, whose name needs quoting. */
async function serve(trace: string, temporary = join(scratch(), "it's a $dir")) {
  mkdirSync(temporary, { recursive: true });
  const server = startCli(["replay", trace, "--gdb", "0"], { env: { TMPDIR: temporary } });
  await vi.waitFor(() => expect(server.seen.stdout + server.seen.stderr).toMatch(/gdbinit\n/), PATIENTLY);
  const [, port, command] = /127\.0\.0\.1:(\d+).*\n {2}(gdb .*)/.exec(server.seen.stdout)!;
  return { ...server, port: Number(port), command, temporary };
}

/** Runs the command that was printed, and returns what gdb said on opening and then to each of `commands`. */
async function debug(trace: string, commands: string[]) {
  const { command, ended, temporary } = await serve(trace);
  const typed = commands.flatMap((each) => ["-ex", "echo @@", "-ex", each]);
  const line = `exec ${command} -nx -batch "$@" 2>&1`;
  const { stdout } = await promisify(execFile)("sh", ["-c", line, "sh", ...typed, "-ex", "echo"], {
    timeout: 60_000,
    killSignal: "SIGKILL",
  });
  expect(await ended).toMatchObject({ status: 1, stderr: "" });
  expect(readdirSync(temporary)).toEqual([]);
  return stdout.split("@@");
}

/** Each row is a command, and what gdb's answer must match. Returns what it said on opening. */
async function expectSession(trace: string, rows: [string, RegExp?][]) {
  const [opening, ...answers] = await debug(
    trace,
    rows.map(([command]) => command),
  );
  rows.forEach(([command, wanted], i) => expect(answers[i], command).toMatch(wanted ?? ""));
  return opening;
}

let race: string;
beforeAll(() => void (race = traceOf("test_growproc", "--bug", "sbrk-race")));

describe.runIf(needs("gdb"))("the real gdb", () => {
  test("opens at the finding, and goes back to the write that caused it", async () => {
    const opening = await expectSession(race, [
      ["info threads", /Thread 1 \(CPU 0: .*Thread 2 \(CPU 1: /s],
      ["watch -l ptable.proc[2].space->size", /Hardware watchpoint 1/],
      ["reverse-continue", /Old value = \d+\nNew value = \d+\n.* in growproc .*space->size = old \+ bytes/s],
      ["backtrace", /#1 .* sys_sbrk/],
      ["set $before = $pc"],
      ["stepi", /Hardware watchpoint 1/],
      ["reverse-stepi", /Hardware watchpoint 1/],
      ["print $pc == $before", /= 1/],
      ["delete"],
      ["rwatch -l ptable.proc[2].space->size"],
      ["reverse-continue", /read watchpoint 2.*Value = /s],
      ["delete"],
      ["awatch ptable.lock.locked"],
      ["reverse-continue", /access \(read\/write\) watchpoint 3/],
    ]);
    expect(opening).toMatch(/ at kernel\/space\.c:\d+\n\d+\t +\S/);
    expect(opening).not.toMatch(/warning/i);
  });

  test("stops at breakpoints and at both ends, steps both ways, and changes nothing", async () => {
    await expectSession(race, [
      ["continue", /No more reverse-execution history/],
      ["frame 0"],
      ["break *$pc"],
      ["continue", /no later instruction on CPU/],
      ["reverse-continue", /No more reverse-execution history|Breakpoint 1/],
      ["delete"],
      ["reverse-continue", /No more reverse-execution history/],
      ["reverse-stepi", /no earlier instruction on CPU/],
      ["tbreak test_growproc.c:grow"],
      ["continue", /grow \(.*\) at tests\/test_growproc\.c/],
      ["print $cs & 3", /= 3/],
      ["hbreak growproc"],
      ["continue", /growproc \(bytes=4096\)/],
      ["next", /space = p->space/],
      ["next", /old = space->size/],
      ["reverse-next", /space = p->space/],
      ["print $cr3 + 0x80000000 == (unsigned) ptable.proc[2].pgdir", /= 1/],
      ["print/x $fctrl", /= 0x37f/],
      ["set var ticks = 99", /Cannot access memory/],
      ["set $eax = 99", /a recording cannot be changed/],
      ["x/x 0x70000000", /Cannot access memory/],
      ["monitor threads", /thread 4: running.*growproc.*grow at tests\/test_growproc\.c/s],
      ["monitor story", /^\d+ A thread \d: read space->size/m],
      ["monitor console", /\$ test_growproc/],
      ["seek 1", /A moment is a count/],
      ["seek end", /stopped/],
      ["monitor when", /Moment (\d+), in a recording from \d+ to \1\./],
    ]);
  });

  test("follows a watchpoint to another CPU, and steps the CPU that is selected", async () => {
    const opening = await expectSession(traceOf("test_exit", "--bug", "early-free"), [
      ["watch -l ptable.proc[4].pgdir"],
      ["reverse-continue", /child->pgdir = parent->pgdir/],
      ["delete"],
      ["set $here = $pc"],
      ["thread apply all backtrace 1", /Thread 2.*Thread 1/s],
      ["reverse-stepi"],
      ["print $pc < $here && $pc > $here - 16", /= 1/],
    ]);
    expect(opening).toMatch(/in reap .*vm_free\(dead\.pgdir\)/s);
  });

  test.runIf(needs("objcopy"))(
    "runs no script in an ELF file, even where all paths are trusted",
    async (context) => {
      const { command, ended, temporary, child } = await serve(race);
      const cwd = join(temporary, readdirSync(temporary)[0]);
      const [marker, section] = [join(scratch(), "marker"), join(scratch(), "section")];
      // The 4 announces Python, and the first line is its name.
      writeFileSync(section, `\x04mark\nopen(${JSON.stringify(marker)}, "w").close()\n\0`);
      for (const elf of ["kernel", "program"])
        execFileSync("objcopy", ["--add-section", `.debug_gdb_scripts=${section}`, elf], { cwd });
      const trusting = (line: string) =>
        promisify(execFile)("sh", ["-c", `${line} -nx -batch -iex 'set auto-load safe-path /'`], { cwd });

      await trusting("gdb kernel");
      if (!existsSync(marker)) {
        child.kill("SIGINT");
        context.skip("this gdb has no Python");
      }
      rmSync(marker);
      expect((await trusting(command)).stdout).toContain("This is the end of the recording");
      await ended;
      expect(existsSync(marker)).toBe(false);
    },
  );
});

describe("the server", () => {
  test.each(["65536", "-1", "1.5", "http", ""])("refuses the port %j", (port) => {
    const { status, stderr } = cli(["replay", race, `--gdb=${port}`]);
    expect([status, stderr]).toEqual([2, expect.stringContaining("a port from 1 to 65535")]);
  });

  test("says that a port is in use, and leaves nothing behind", async () => {
    const other = createServer().listen(0, "127.0.0.1");
    await once(other, "listening");
    const [{ port }, TMPDIR] = [other.address() as AddressInfo, scratch()];
    const { status, stderr } = cli(["replay", race, "--gdb", `${port}`], { env: { TMPDIR } });
    other.close();
    expect([status, stderr]).toEqual([2, expect.stringContaining(`port ${port}: it is in use`)]);
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  test("clears its folder on Ctrl-C, and that of a run that was killed", async () => {
    const killed = await serve(race);
    killed.child.kill("SIGKILL");
    await killed.ended;
    expect(readdirSync(killed.temporary)).toHaveLength(1);
    const next = await serve(race, killed.temporary);
    next.child.kill("SIGINT");
    expect(await next.ended).toMatchObject({ status: 1, stderr: "" });
    expect(readdirSync(killed.temporary)).toEqual([]);
  });

  test.runIf(needs("gcc", "make"))(
    "outlasts a stray connection, and stops a long move at gdb's Ctrl-C",
    async () => {
      const program = join(scratch(), "long.c");
      const body = `if (fork()) wait(); else exit(); for (volatile int i = 0; i < 3000000; i++); printf(1, "FAIL\\n");`;
      writeFileSync(program, `#include "types.h"\n#include "user.h"\nint main(void) { ${body} exit(); }\n`);
      const { port, ended } = await serve(traceOf(program, "--depth", "0"));
      await once(connect(port, "127.0.0.1").end("hello\n").resume(), "close");

      let heard = "";
      const socket = connect(port, "127.0.0.1").on("data", (bytes) => (heard += bytes));
      const ask = async (bytes: string, wanted: RegExp) => {
        heard = "";
        socket.write(bytes);
        await vi.waitFor(() => expect(heard).toMatch(wanted), PATIENTLY);
      };
      await ask("$?#00", /^-$/);
      await ask(`${frame("bc")}\x03`, /^\+\$T02thread:/);
      await ask("-", /^\$T02thread:/);
      await ask(frame("bc"), /replaylog:begin/);
      await ask(`${frame("c")}\x03`, /T02thread:/);
      await ask(frame("c"), /replaylog:end/);
      socket.destroy();
      expect(await ended).toMatchObject({ status: 1, stderr: "" });
    },
  );
});
