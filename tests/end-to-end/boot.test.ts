import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { CLI, cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

test("--exec prints the command's output alone, the kernel's part included", () => {
  const { status, stdout, stderr } = cli(["boot", "--exec", "echo one two | wc; hello"]);
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(/^1 2 8 ?\nHello[^\n]*\n$/);
});

test("--exec types input without showing its echo, and says when it needs more", () => {
  expect(cli(["boot", "--exec", "cat", "--input", "سلام\\n\\x04"])).toMatchObject({
    status: 0,
    stdout: "سلام\n",
  });
  expect(cli(["boot", "--exec", "cat"])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("waits for input"),
  });
});

test("--time stops a command", () => {
  const { status, stderr } = cli(["boot", "--exec", "selftest", "--time", "1ms"]);
  expect([status, stderr]).toEqual([3, expect.stringContaining("stopped")]);
});

test("a script on standard input is typed a line at a time", () => {
  const { status, stdout } = cli(["boot", "--cpus", "1"], { input: "echo kept > f\r\ncat f" });
  expect(status).toBe(0);
  expect(stdout).toContain("$ echo kept > f\n$ cat f\nkept\n$ ");
});

test("list shows programs, tests and bugs", () => {
  const { json } = cliJson(["list"]);
  expect(json.programs).toEqual(expect.arrayContaining(["sh", "test_growproc"]));
  expect(json.programs).not.toContain("README");
  const { stdout } = cli(["list"]);
  for (const { name } of [...json.bugs, ...json.tests]) expect(stdout).toContain(name);
});

describe.runIf(needs("tmux"))("in a terminal", () => {
  test("the shell takes keys, and Ctrl-C gives the terminal back as it was", async () => {
    const socket = join(scratch(), "tmux");
    const tmux = (...args: string[]) => execFileSync("tmux", ["-S", socket, ...args], { encoding: "utf8" });
    const shows = (pattern: RegExp) =>
      vi.waitFor(() => expect(tmux("capture-pane", "-p")).toMatch(pattern), { timeout: 60_000 });
    const script = `a=$(stty -g); "$0" "$1" boot; s=$?; [ "$a" = "$(stty -g)" ] && echo restored $s; read _`;
    tmux("new-session", "-d", "sh", "-c", script, process.execPath, CLI);
    try {
      await shows(/^\$/m);
      tmux("send-keys", "echo hellx", "BSpace", "o", "Enter");
      await shows(/^\$ echo hello\nhello\n\$/m);
      tmux("send-keys", "C-c");
      await shows(/restored 0/);
    } finally {
      tmux("kill-server");
    }
  });
});
