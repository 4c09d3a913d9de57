// npm run bench [-- --kernel DIR] [--only NAMES] [--repeat N]: xv6-explore and QEMU side by side, as ratios.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { bundledTreeDir, loadBundled } from "../src/tree/bundled.ts";
import { openTree } from "../src/tree/index.ts";
import { fastest, inQemu, runCli, type Measured } from "./measure.ts";

interface Row {
  work: string;
  ours: string;
  against: string;
  /** How many times as fast, and what that should be at least. */
  ratio: number;
}

const { values } = parseArgs({
  options: {
    kernel: { type: "string" },
    only: { type: "string", default: "calls,random,depth,finding,jobs" },
    repeat: { type: "string", default: "3" },
    depth: { type: "string", default: "3" },
  },
});
const repeat = Number(values.repeat);
const scratch = mkdtempSync(join(tmpdir(), "xv6-bench-"));
const tree = values.kernel === undefined ? undefined : await openTree(values.kernel);
const kernel = values.kernel === undefined ? [] : ["--kernel", resolve(values.kernel)];

const QEMU_RERUNS = 500;
const BENCH_ROUNDS = 250;
const seconds = (time: number): string => `${time.toFixed(2)} s`;
const cli = (...args: string[]): Measured => runCli([...args, ...kernel], scratch);
const search = (...args: string[]): Measured => cli("run", "test_growproc", "--json", ...args);

const suite = tree ? await tree.withSuiteTest("test_growproc") : { system: loadBundled() };

let rerunsPerSecond: number | undefined;
async function qemuRerunRate(): Promise<number> {
  if ("skipped" in suite) throw new Error(`test_growproc cannot run here: ${suite.skipped}`);
  const commands = Array<string>(QEMU_RERUNS).fill("test_growproc");
  rerunsPerSecond ??=
    QEMU_RERUNS / (await fastest(repeat, async () => (await inQemu(suite.system, commands)).commands));
  return rerunsPerSecond;
}

async function workload(
  work: string,
  system: Parameters<typeof inQemu>[0],
  typed: string,
  exec: string,
): Promise<Row> {
  const ours = await fastest(repeat, () => cli("boot", "--cpus", "1", "--exec", exec).seconds);
  const qemu = await fastest(repeat, async () => {
    const { boot, commands } = await inQemu(system, [typed]);
    return boot + commands;
  });
  return { work, ours: seconds(ours), against: `QEMU ${seconds(qemu)}`, ratio: qemu / ours };
}

const BENCHMARKS: Record<string, () => Promise<Row>> = {
  async calls() {
    const typed = `syscall_bench ${BENCH_ROUNDS}`;
    if (!tree) return workload(typed, loadBundled(), typed, typed);
    const source = join(scratch, "syscall_bench.c");
    writeFileSync(
      source,
      `#include "types.h"\n${readFileSync(join(bundledTreeDir(), "user/syscall_bench.c"), "utf8")}`,
    );
    return workload(typed, (await tree.withProgram(source)).system, typed, `syscall_bench.c ${BENCH_ROUNDS}`);
  },

  usertests: () => workload("usertests", tree?.system ?? loadBundled(), "usertests", "usertests"),

  async random() {
    const { completeRuns, seconds: spent } = search(
      "--strategy",
      "random",
      "--time",
      "10s",
      "--jobs",
      "1",
    ).json!;
    const [ours, qemu] = [completeRuns / spent, await qemuRerunRate()];
    const rate = (perSecond: number): string => `${Math.round(perSecond)}/s`;
    return {
      work: "random schedules",
      ours: rate(ours),
      against: `QEMU ${rate(qemu)}`,
      ratio: ours / qemu,
    };
  },

  async depth() {
    const ours = await fastest(repeat, () => search("--depth", values.depth).seconds);
    const qemu = QEMU_RERUNS / (await qemuRerunRate());
    const against = `${QEMU_RERUNS} QEMU reruns ${seconds(qemu)}`;
    return {
      work: `run --depth ${values.depth}`,
      ours: seconds(ours),
      against,
      ratio: qemu / ours,
    };
  },

  /** A tree has no seeded bug, so this needs one whose own sbrk races. */
  async finding() {
    const ours = await fastest(repeat, () => {
      const { json, seconds: spent } = search(...(tree ? ["--no-keep-going"] : ["--bug", "sbrk-race"]));
      if (json?.verdict !== "fail") throw new Error("test_growproc finds nothing on this kernel");
      return spent;
    });
    const qemu = await fastest(repeat, async () => (await inQemu(tree?.system ?? loadBundled(), [])).boot);
    return {
      work: "to a saved trace",
      ours: seconds(ours),
      against: `QEMU boot ${seconds(qemu)}`,
      ratio: qemu / ours,
    };
  },

  /** At the first depth that takes one worker 20 seconds. */
  async jobs() {
    for (let depth = 2; ; depth++) {
      const alone = search("--depth", `${depth}`, "--jobs", "1").seconds;
      if (alone < 20) continue;
      const shared = search("--depth", `${depth}`, "--jobs", "2").seconds;
      const work = `--depth ${depth} --jobs 2`;
      return {
        work,
        ours: seconds(shared),
        against: `--jobs 1 ${seconds(alone)}`,
        ratio: alone / shared,
      };
    }
  },
};

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, fastest of ${repeat}\n`);
console.log("| work | xv6-explore | against | times as fast |\n| --- | --- | --- | --- |");
try {
  for (const name of values.only.split(",")) {
    if (!Object.hasOwn(BENCHMARKS, name))
      throw new Error(`--only takes some of ${Object.keys(BENCHMARKS).join()}`);
    const { work, ours, against, ratio } = await BENCHMARKS[name]();
    console.log(`| ${work} | ${ours} | ${against} | ${ratio.toFixed(2)} |`);
  }
} finally {
  rmSync(scratch, { recursive: true });
}
