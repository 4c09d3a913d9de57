import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { UserError } from "../errors.ts";
import type { Limit } from "./build-error.ts";
import { requireNoLinks, writeFiles } from "./files.ts";
import { limitBehind, limitError, type Limits, limitsOf, ulimits, watchTotals } from "./build-limits.ts";
import { sandboxCommand, type SandboxOptions } from "./sandbox.ts";
import { shimScripts } from "./shims.ts";
import { findToolchain } from "./toolchain.ts";

export interface RunOptions extends SandboxOptions, Partial<Limits> {
  signal?: AbortSignal;
}

export interface CommandResult {
  ok: boolean;
  /** Standard output and error, together. */
  log: string;
}

/** A temporary folder in which a tree's commands run, with our shims for its compiler and linker. */
export interface Workspace {
  /** The private copy of the tree. */
  tree: string;
  /** Where the shims keep their records. */
  records: string;
  /** Runs a command in a folder of `tree`. */
  run(command: string[], folder?: string): Promise<CommandResult>;
}

const MAX_LOG_LENGTH = 1 << 20;

// Both scripts wait on a pipe from this process, which closes however it dies, SIGKILL included.
const JANITOR = `read _; [ -e "$1" ] || exit; sleep 0.2; chmod -R u+rwx "$1"; rm -rf "$1"`;
const WATCHDOG = `exec 3<&0 </dev/null 2>&1; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec 3<&-`;

/** Runs `work` in a fresh workspace, which is gone afterwards, with all its processes. */
export async function inWorkspace<T>(
  options: RunOptions,
  work: (space: Workspace) => Promise<T>,
): Promise<T> {
  options.signal?.throwIfAborted();
  const shims = shimScripts(findToolchain());
  const limits = limitsOf(options);
  const deadline = Date.now() + limits.timeoutSeconds * 1000;
  const root = inTempFolder(() =>
    join(realpathSync(tmpdir()), `xv6-explore-build-${randomUUID().slice(0, 13)}`),
  );
  const sandbox = sandboxCommand(options, root);
  // It starts before the folder exists, so that there is no moment at which a kill would leave that behind.
  const janitor = spawn("/bin/sh", ["-c", JANITOR, "sh", root], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const [tree, records, bin, temp] = ["tree", "records", "bin", "tmp"].map((name) => join(root, name));
  const { PATH = "", HOME, LD_LIBRARY_PATH, DEVELOPER_DIR, SDKROOT } = process.env;
  // The user's CFLAGS or MAKEFLAGS would change a build behind the cache's back.
  const env = {
    ...{ HOME, LD_LIBRARY_PATH, DEVELOPER_DIR, SDKROOT },
    PATH: bin + delimiter + PATH,
    LC_ALL: "C",
    TMPDIR: temp,
    XV6_BUILD_DIR: root,
    XV6_REAL_PATH: PATH,
  };

  const run = async (command: string[], folder = "."): Promise<CommandResult> => {
    options.signal?.throwIfAborted();
    mkdirSync(requireNoLinks(tree, folder), { recursive: true });
    const result = await runGroup(
      [...sandbox, ...command],
      join(tree, folder),
      { root, env, limits, deadline },
      options,
    );
    options.signal?.throwIfAborted();
    for (const own of [tree, records]) requireNoLinks(own, ".");
    const log = result.log.replaceAll(`${tree}/`, "").replaceAll(`${bin}/`, "");
    if (result.limit) throw limitError(result.limit, limits, log);
    return { ok: result.ok, log };
  };

  try {
    inTempFolder(() => mkdirSync(root, { mode: 0o700 }));
    for (const folder of [tree, records, temp]) mkdirSync(folder);
    writeFiles(bin, shims);
    return await work({ tree, records, run });
  } finally {
    try {
      rmSync(root, { recursive: true, force: true, maxRetries: 3 });
    } catch {
      // The build locked a folder. The janitor unlocks it.
    }
    janitor.stdin.destroy();
    janitor.unref();
  }
}

function inTempFolder<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new UserError(`cannot make a folder to build in (set TMPDIR): ${(error as Error).message}`);
  }
}

/** What all the commands of a workspace share. */
interface Setting {
  root: string;
  env: NodeJS.ProcessEnv;
  limits: Limits;
  deadline: number;
}

/** Runs a command as a process group of its own, and ends the whole group with it. */
function runGroup(
  command: string[],
  cwd: string,
  { root, env, limits, deadline }: Setting,
  { wrapper = "", signal }: RunOptions,
): Promise<CommandResult & { limit?: Limit }> {
  return new Promise((resolve, reject) => {
    const script = `${WATCHDOG}\n${ulimits(limits)}\n${wrapper.trim()} "$@"`;
    const child = spawn("/bin/sh", ["-c", script, "sh", ...command], {
      cwd,
      env,
      detached: true,
      stdio: ["pipe", "pipe", "ignore"],
    });
    child.on("error", reject);
    const { pid } = child;
    if (pid === undefined) return;
    let log = "";
    let exceeded: Limit | undefined;
    const stop = (): void => {
      child.stdin.destroy();
      // The build may have stopped the watchdog. Until the leader has been waited for, its number is still ours.
      if (child.exitCode === null && child.signalCode === null) killGroup(pid);
    };
    const stopAt = (limit: Limit): void => {
      exceeded ??= limit;
      stop();
    };
    const timer = setTimeout(stopAt, Math.min(deadline - Date.now(), 2 ** 31 - 1), "time");
    const stopWatching = watchTotals(pid, root, limits, stopAt);
    signal?.addEventListener("abort", stop);
    child.stdout
      .setEncoding("utf8")
      .on("data", (text: string) => (log = (log + text).slice(-MAX_LOG_LENGTH)));
    child.on("exit", () => {
      stop();
      // A process that left the group could hold the pipe open for ever.
      setTimeout(() => child.stdout.destroy(), 2000).unref();
    });
    child.on("close", (code) => {
      clearTimeout(timer);
      stopWatching();
      signal?.removeEventListener("abort", stop);
      resolve(code === 0 ? { ok: true, log } : { ok: false, log, limit: exceeded ?? limitBehind(code, log) });
    });
  });
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, "SIGKILL");
  } catch {
    // It has just ended by itself.
  }
}
