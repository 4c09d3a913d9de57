// npm run bench [-- --kernel DIR] [--test NAME] [--only NAMES] [--repeat N]: speed, as ratios within one run.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { AGAINST_BASELINE } from "./against-baseline.ts";
import { AGAINST_ONE_JOB } from "./against-one-job.ts";
import { AGAINST_QEMU } from "./against-qemu.ts";
import type { Bench } from "./measure.ts";

const BENCHMARKS = { ...AGAINST_BASELINE, ...AGAINST_QEMU, ...AGAINST_ONE_JOB };

const { values } = parseArgs({
  options: {
    kernel: { type: "string" },
    test: { type: "string" },
    only: { type: "string", default: "pass,races,check,finding,calls" },
    repeat: { type: "string", default: "3" },
  },
});
const names = values.only.split(",");
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name)))
  throw new Error(`--only takes some of ${Object.keys(BENCHMARKS).join()}`);
const repeat = Number(values.repeat);
if (!Number.isInteger(repeat) || repeat < 1) throw new Error("--repeat takes a whole number from 1 up");

const scratch = mkdtempSync(join(tmpdir(), "xv6-bench-"));
const bench: Bench = { kernel: values.kernel && resolve(values.kernel), test: values.test, repeat, scratch };

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, fastest of ${repeat}\n`);
console.log("| work | xv6-explore | against | times as fast |\n| --- | --- | --- | --- |");
try {
  for (const name of names) {
    const { work, ours, against, ratio } = await BENCHMARKS[name](bench);
    console.log(`| ${work} | ${ours} | ${against} | ${ratio.toFixed(2)} |`);
  }
} finally {
  rmSync(scratch, { recursive: true });
}
