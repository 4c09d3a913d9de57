import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { RunResult } from "../src/report/result.ts";
import type { System } from "../src/system.ts";
import { bootInQemu } from "../tests/support/qemu.ts";

export const CLI =
  process.env.XV6_EXPLORE_CLI ?? fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

export interface Measured {
  /** From the start of the process to its exit. */
  seconds: number;
  json: RunResult | undefined;
}

export function runCli(args: string[], cwd: string): Measured {
  const startedAt = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], { cwd, encoding: "utf8" });
  const seconds = (performance.now() - startedAt) / 1000;
  if (status !== 0 && status !== 1)
    throw new Error(`xv6-explore ${args.join(" ")} exited with ${status}:\n${stderr}`);
  return { seconds, json: args.includes("--json") ? JSON.parse(stdout) : undefined };
}

/** The seconds that QEMU takes, on one CPU, to reach the shell and then to run the commands. */
export async function inQemu(
  system: System,
  commands: string[],
): Promise<{ boot: number; commands: number }> {
  const startedAt = performance.now();
  const qemu = await bootInQemu(system, { cpus: 1 });
  try {
    const bootedAt = performance.now();
    for (const command of commands) await qemu.run(command);
    return { boot: (bootedAt - startedAt) / 1000, commands: (performance.now() - bootedAt) / 1000 };
  } finally {
    qemu.stop();
  }
}

/** Whatever else the machine does can only add time, so the least is the best estimate. */
export async function fastest(times: number, measure: () => number | Promise<number>): Promise<number> {
  let least = Infinity;
  for (let i = 0; i < times; i++) least = Math.min(least, await measure());
  return least;
}
