import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The built command line, which `npm test` builds first. */
export const CLI = process.env.XV6_EXPLORE_CLI ?? join(ROOT, "dist", "cli", "main.js");

const folders: string[] = [];
afterAll(() => folders.splice(0).forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** An empty folder, which is gone after the file's tests. */
export function scratch() {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), "xv6-explore-test-"))));
  return folders.at(-1)!;
}

interface Options {
  /** By default a new empty folder. */
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
}

const environment = (env: Options["env"]) => ({ ...process.env, FORCE_COLOR: undefined, ...env });

/** Runs xv6-explore to its end. */
export function cli(args: string[], { cwd = scratch(), env, input }: Options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], {
    cwd,
    input,
    env: environment(env),
    encoding: "utf8",
    timeout: 170_000,
    killSignal: "SIGKILL",
    maxBuffer: 1 << 28,
  });
  return { status, stdout, stderr, cwd };
}

/** The same with `--json`, and the object that it printed. */
export function cliJson(args: string[], options?: Options) {
  const result = cli([...args, "--json"], options);
  if (result.stdout === "") throw new Error(`no JSON, exit code ${result.status}: ${result.stderr}`);
  return { ...result, json: JSON.parse(result.stdout) };
}

/** Starts xv6-explore, for a test that types at it or sends it a signal. */
export function startCli(args: string[], { cwd = scratch(), env }: Options = {}) {
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd,
    env: environment(env),
    timeout: 170_000,
    killSignal: "SIGKILL",
  });
  const seen = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (seen.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (seen.stderr += text));
  const ended = new Promise<number | null>((resolve) => child.on("close", resolve)).then((status) => ({
    status,
    ...seen,
  }));
  return { child, seen, ended, cwd };
}
