// The machine alone, with no search: a boot and one command on one CPU.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { System } from "../src/system.ts";
import { bundledTreeDir, loadBundled } from "../src/tree/bundled.ts";
import { openTree } from "../src/tree/index.ts";
import { bootInQemu } from "../tests/support/qemu.ts";
import { type Bench, type Benchmark, fastestOfEach, inSeconds, type Row, runCli } from "./measure.ts";

const ROUNDS = 250;

async function inQemu(system: System, command: string): Promise<{ seconds: number }> {
  const startedAt = performance.now();
  const qemu = await bootInQemu(system, { cpus: 1 });
  try {
    await qemu.run(command);
    return { seconds: (performance.now() - startedAt) / 1000 };
  } finally {
    qemu.stop();
  }
}

async function compare({ kernel, repeat }: Bench, system: System, typed: string, exec = typed): Promise<Row> {
  const [ours, qemu] = await fastestOfEach(
    repeat,
    () => runCli(["boot", "--cpus", "1", "--exec", exec, ...(kernel ? ["--kernel", kernel] : [])]),
    () => inQemu(system, typed),
  );
  const against = `QEMU ${inSeconds(qemu.seconds)}`;
  return { work: typed, ours: inSeconds(ours.seconds), against, ratio: qemu.seconds / ours.seconds };
}

export const AGAINST_QEMU: Record<string, Benchmark> = {
  async calls(bench) {
    const typed = `syscall_bench ${ROUNDS}`;
    if (!bench.kernel) return compare(bench, loadBundled(), typed);
    const source = join(bench.scratch, "syscall_bench.c");
    const text = readFileSync(join(bundledTreeDir(), "user/syscall_bench.c"), "utf8");
    writeFileSync(source, `#include "types.h"\n${text}`);
    const { system } = await (await openTree(bench.kernel)).withProgram(source);
    return compare(bench, system, typed, `${source} ${ROUNDS}`);
  },

  usertests: async (bench) =>
    compare(bench, bench.kernel ? (await openTree(bench.kernel)).system : loadBundled(), "usertests"),
};
