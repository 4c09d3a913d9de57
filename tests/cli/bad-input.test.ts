import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { loadBundled } from "../../src/tree/bundled.ts";
import { programFile } from "../end-to-end/programs.ts";
import { cli, cliJson, ROOT, scratch, startCli } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

function expectRefusal(args: string[], cause: RegExp | string, options = {}) {
  const { status, stdout, stderr } = cli(args, options);
  expect(stderr).toMatch(cause);
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr.match(/^error:/gm)).toHaveLength(1);
  expect(stderr).not.toMatch(/^\s+at .*:\d+/m);
  expect(stderr).not.toContain("\x1b");
}

/** A folder of images alone, for --no-build. */
function builtTree(changes: { kernel?: Uint8Array; bootDisk?: Uint8Array; fileDisk?: Uint8Array } = {}) {
  const { kernel, bootDisk, fileDisk } = { ...loadBundled(), ...changes };
  const dir = scratch();
  for (const [name, bytes] of Object.entries({ kernel, "xv6.img": bootDisk, "fs.img": fileDisk }))
    writeFileSync(join(dir, name), bytes);
  return dir;
}

function seededBytes(length: number, seed: number) {
  return Uint8Array.from({ length }, () => (seed = (Math.imul(seed, 1103515245) + 12345) >>> 0) >>> 24);
}

test.each([
  [["run", "test_growprc"], "Did you mean test_growproc?"],
  [["run", "growproc"], "Did you mean test_growproc?"],
  [["boot", "--exec", "ecko hi"], "Did you mean echo?"],
  [["run", "\x1b[2Jls"], "no program named"],
  [["run", "test_exit", "--bug", "earlyfree"], "Did you mean early-free?"],
  [["check", "--bug", "earlyfree"], "Did you mean early-free?"],
  [["check", "--tests", "test_lok"], "Did you mean test_lock?"],
  [["rnu"], "Did you mean run?"],
  [["run"], "name the program"],
  [["run", "missing.c"], "missing.c: no such file"],
  [["run", "echo", "a\nb"], "one line"],
  [["run", "echo", "a".repeat(100)], "longer than"],
  [["run", "ls", "--cpus", "9"], /--cpus .* 1 to 8/],
  [["run", "ls", "--depth", "-1"], /--depth.*whole number/],
  [["run", "ls", "--depth", "1.5"], /--depth.*whole number/],
  [["run", "ls", "--jobs", "0"], "--jobs"],
  [["run", "ls", "--time", "soon"], /--time.*30s/],
  [["run", "ls", "--strategy", "radnom"], "Did you mean random?"],
  [["run", "ls", "--ignore", "zombies"], "Did you mean zombie?"],
  [["run", "ls", "--expect", "("], /--expect.*regular expression/],
  [["run", "ls", "--kernel", ".", "--bug", "sbrk-race"], "cannot go with"],
  [["run", "ls", "--kernel", "."], "not an xv6 tree"],
  [["run", "ls", "--kernel", "nowhere"], "no such folder"],
  [["check", "--shard", "3/2"], "--shard"],
  [["check", "--csv", "."], "it is a folder"],
  [["check", "--adapter", "none.h"], "no such file"],
  [["merge", "none.json"], "no such file"],
])("%j is refused", (args, cause) => expectRefusal(args, cause));

test("a RISC-V xv6 is told that only x86 is supported", () => {
  const cwd = scratch();
  mkdirSync(join(cwd, "kernel"));
  writeFileSync(join(cwd, "kernel", "riscv.h"), "");
  expectRefusal(["run", "test_growproc"], /RISC-V.*only x86/, { cwd });
});

test("an image that is older than its kernel is refused", () => {
  const dir = builtTree({ kernel: loadBundled("sbrk-race").kernel });
  expectRefusal(["run", "ls", "--no-build", "--kernel", dir], /xv6\.img.*kernel/);
});

test("a .c file with no compiler gives the command that installs one", () => {
  const env = { PATH: scratch(), XV6_EXPLORE_CACHE: scratch() };
  expectRefusal(["run", programFile("")], /apt install[^]*i686-elf-gcc/, { env });
});

test.each([1, 2, 3])("random bytes in place of the kernel's code end with a message (seed %i)", (seed) => {
  const { kernel, bootDisk } = loadBundled();
  const code = Buffer.from(kernel).readUInt32LE(Buffer.from(kernel).readUInt32LE(28) + 4);
  kernel.set(seededBytes(8192, seed), code);
  bootDisk.set(seededBytes(8192, seed), 512 + code);
  const { status, stderr } = cli(["run", "ls", "--no-build", "--kernel", builtTree({ kernel, bootDisk })]);
  expect(`${status} ${stderr}`).toMatch(/^2 error: .*does not boot|^70 error: .*does not model/);
});

test("random bytes as the kernel's file, or as the disk, are refused", () => {
  expectRefusal(
    ["run", "ls", "--no-build", "--kernel", builtTree({ kernel: seededBytes(9000, 1) })],
    /kernel/,
  );
  expectRefusal(
    ["run", "ls", "--no-build", "--kernel", builtTree({ fileDisk: seededBytes(1 << 20, 1) })],
    /does not boot/,
  );
});

test("a finding is still printed when its trace cannot be written", () => {
  const cwd = scratch();
  writeFileSync(join(cwd, "file"), "");
  const args = ["run", "test_exit", "--bug", "early-free", "--out", "file/traces"];
  const { status, stdout } = cli(args, { cwd });
  expect(status).toBe(1);
  expect(stdout).toMatch(/pgdir-freed-in-use[^]*warning: Cannot write a trace in file\/traces/);
  expect(cliJson(args, { cwd }).json.findings[0].trace).toBeNull();
});

test("a reader that leaves early changes neither the exit code nor standard error", async () => {
  const { child, ended } = startCli(["run", "echo", "FAIL"]);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status: 1, stderr: "" });
});

test("every command has help with examples, and there is a version", () => {
  const commands = [
    ...cli(["--help"])
      .stdout.split("Commands:")[1]
      .matchAll(/^ {2}(\w+) \[options]/gm),
  ].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(["run", "replay", "check", "merge", "boot", "list"]));
  for (const name of commands)
    expect(cli([name, "--help"])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Examples:\n  xv6-explore ${name}`),
    });
  expect(cli(["--version"]).stdout.trim()).toBe(
    JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version,
  );
});

describe.runIf(needs("gcc", "make", "objcopy"))("a hostile or bare guest", () => {
  test("a kernel with no debug information runs, and says which detectors are off", () => {
    const dir = builtTree();
    execFileSync("objcopy", ["--strip-debug", join(dir, "kernel")]);
    const args = ["--no-build", "--kernel", dir];
    const { status, json } = cliJson(["run", "test_growproc", "--depth", "1", ...args]);
    expect([status, json.outcomes]).toEqual([0, ["PASS\n"]]);
    expect(json.warnings).toContainEqual({
      kind: "detector-off",
      message: expect.stringContaining("deadlock"),
    });
    expect(cli(["boot", "--exec", "echo hi", ...args])).toMatchObject({ status: 0, stdout: "hi\n" });
  });

  test("a compile error shows the compiler's lines", () => {
    expectRefusal(["run", programFile("undeclared = 1;")], /sample\.c:5.*undeclared/);
  });

  test("a fork bomb ends as a hang", () => {
    const { status, json } = cliJson(["run", programFile("for (;;) fork();"), "--limit", "20M"]);
    expect([status, json.findings[0].kind]).toEqual([1, "hang"]);
  });

  test("endless output ends as a hang, in a report of bounded size with no escape in it", () => {
    const file = programFile(`for (;;) printf(1, "\\033[2J\\033]0;title\\007 again\\n");`);
    const { status, stdout } = cli(["run", file, "--limit", "20M"]);
    expect([status, stdout.slice(0, 5)]).toEqual([1, "hang:"]);
    expect(stdout.length).toBeLessThan(10_000);
    expect(stdout).not.toMatch(/[^\P{Cc}\n\t]/u);
  });

  test("endless output under boot is escaped, and stops when its reader leaves", async () => {
    const { child, seen, ended } = startCli([
      "boot",
      "--exec",
      programFile(`for (;;) printf(1, "\\033[2J\\n");`),
    ]);
    await vi.waitFor(() => expect(seen.stdout).toContain("\\x1b[2J\n"), { timeout: 60_000 });
    child.stdout.destroy();
    expect(await ended).toMatchObject({ status: 3, stderr: "" });
  });

  test("a killed process leaves no temporary folder", async () => {
    const [tree, temp] = [scratch(), scratch()];
    writeFileSync(join(tree, "Makefile"), "xv6.img:\n\tsleep 100\nfs.img:\n");
    const { child, ended } = startCli(["run", "ls", "--kernel", tree], { env: { TMPDIR: temp } });
    await vi.waitFor(() => expect(readdirSync(temp)).not.toEqual([]), { timeout: 60_000 });
    child.kill("SIGKILL");
    await ended;
    await vi.waitFor(() => expect(readdirSync(temp)).toEqual([]), { timeout: 20_000 });
  });
});
