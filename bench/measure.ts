import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const CLI =
  process.env.XV6_EXPLORE_CLI ?? fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

export interface Row {
  work: string;
  ours: string;
  against: string;
  /** How many times as fast. */
  ratio: number;
}

export interface Bench {
  /** A tree to measure on, in place of our own. */
  kernel: string | undefined;
  /** One of the baseline's tests, in place of the row's usual one. */
  test: string | undefined;
  repeat: number;
  scratch: string;
}

export type Benchmark = (bench: Bench) => Row | Promise<Row>;

export interface Measured {
  /** From the start of the process to its exit. */
  seconds: number;
  peakMib: number;
  stdout: string;
}

const TELL_PEAK = `data:text/javascript,import { writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, process.resourceUsage().maxRSS + " "));`;
/** Pass, fail and incomplete. */
const VERDICT_CODES = [0, 1, 3];

export const inSeconds = (time: number): string => `${time.toFixed(2)} s`;

/** In an empty folder, so that a check has nothing to resume. */
export function runCli(args: string[], cli = CLI): Measured {
  const cwd = mkdtempSync(join(tmpdir(), "xv6-bench-"));
  const startedAt = performance.now();
  const { status, stdout, stderr, output } = spawnSync(
    process.execPath,
    ["--import", TELL_PEAK, cli, ...args],
    {
      cwd,
      encoding: "utf8",
      maxBuffer: 1 << 28,
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    },
  );
  const seconds = (performance.now() - startedAt) / 1000;
  rmSync(cwd, { recursive: true });
  if (!VERDICT_CODES.includes(status ?? -1))
    throw new Error(`${cli} ${args.join(" ")} exited with ${status}:\n${stderr}`);
  return { seconds, stdout, peakMib: Math.max(...output[3]!.split(" ").map(Number)) / 1024 };
}

/**
 * The fastest run of each. Whatever else the machine does can only add time, so the least is the best estimate, and
 * they take turns so that a drift in its speed falls on both.
 */
export async function fastestOfEach<A extends { seconds: number }, B extends { seconds: number }>(
  times: number,
  first: () => A | Promise<A>,
  second: () => B | Promise<B>,
): Promise<[A, B]> {
  const faster = <T extends { seconds: number }>(a: T, b: T): T => (a.seconds <= b.seconds ? a : b);
  let best: [A, B] = [await first(), await second()];
  for (let i = 1; i < times; i++) best = [faster(best[0], await first()), faster(best[1], await second())];
  return best;
}
