// The search, beside the baseline's. Both are given the same tree and, but for `check`, the same source file.
import { execFileSync } from "node:child_process";
import { appendFileSync, copyFileSync, cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { CheckResult } from "../src/report/check/result.ts";
import type { RunResult } from "../src/report/result.ts";
import { BASELINE, buildBaseline } from "./baseline.ts";
import { CLI, fastestOfEach, inSeconds, runCli } from "./measure.ts";
import type { Bench, Benchmark, Measured, Row } from "./measure.ts";

const SAMPLING = { seeds: 8, mostSchedules: 1500, time: "6s" };

const inBaseline = (...parts: string[]): string => join(buildBaseline(), ...parts);
const baselineCli = (): string => inBaseline("dist/cli/main.js");
const resultOf = ({ stdout }: Measured): RunResult => JSON.parse(stdout) as RunResult;
const namesIn = (folder: string, extension: string): string[] =>
  readdirSync(inBaseline(folder))
    .filter((name) => name.endsWith(extension))
    .map((name) => basename(name, extension));

/** The given tree, or else the baseline's own kernel, which both versions can build. */
function treeOf({ kernel, scratch }: Bench, bug?: string): string {
  if (kernel || !bug) return kernel ?? inBaseline("xv6");
  const tree = join(scratch, bug);
  if (existsSync(tree)) return tree;
  cpSync(inBaseline("xv6"), tree, { recursive: true });
  execFileSync("patch", ["-p1", "-i", join("bugs", `${bug}.patch`)], { cwd: tree });
  return tree;
}

/** Away from its folder and under another name, so that neither version takes it for a test of its own. */
function programOf({ scratch }: Bench, test: string): string {
  const copy = join(scratch, `${test.replace(/^test_/, "b_")}.c`);
  copyFileSync(inBaseline("xv6/tests", `${test}.c`), copy);
  return copy;
}

const runOf = (program: string, tree: string, ...options: string[]): string[] => [
  ...["run", program, "--kernel", tree, "--jobs", "1", "--json"],
  ...options,
];

interface Comparison {
  work: string;
  args: string[];
  /** Where the baseline's differ. */
  baselineArgs?: string[];
  /** Says what a run covered, or throws if it did not do the work. */
  describe: (measured: Measured) => string;
  beforeEach?: () => void;
}

async function compare({ repeat }: Bench, comparison: Comparison): Promise<Row> {
  const { work, args, baselineArgs = args, describe, beforeEach } = comparison;
  const timing = (cli: string, given: string[]) => (): Measured => {
    beforeEach?.();
    return runCli(given, cli);
  };
  const [ours, theirs] = await fastestOfEach(repeat, timing(CLI, args), timing(baselineCli(), baselineArgs));
  const cell = (measured: Measured): string => `${inSeconds(measured.seconds)}, ${describe(measured)}`;
  return {
    work,
    ours: cell(ours),
    against: `${BASELINE} ${cell(theirs)}`,
    ratio: theirs.seconds / ours.seconds,
  };
}

function schedulesTo(...verdicts: RunResult["verdict"][]): Comparison["describe"] {
  return (measured) => {
    const { verdict, schedules, command } = resultOf(measured);
    if (!verdicts.includes(verdict)) throw new Error(`${command} ends in "${verdict}" here: choose a --test`);
    return `${schedules} schedules`;
  };
}

function compareChecks(bench: Bench, work: string, selection: string[]): Promise<Row> {
  const baselineArgs = ["check", treeOf(bench), "--jobs", "1", "--json"];
  const describe = ({ stdout, peakMib }: Measured): string => {
    const [{ tests }] = (JSON.parse(stdout) as CheckResult).trees;
    const incomplete = tests.filter(({ verdict }) => verdict === "incomplete").length;
    return `${incomplete} of ${tests.length} incomplete, ${Math.round(peakMib)} MiB`;
  };
  return compare(bench, { work, args: [...baselineArgs, ...selection], baselineArgs, describe });
}

function firstFinding(bench: Bench, work: string, tree: string, beforeEach?: () => void): Promise<Row> {
  const args = runOf(programOf(bench, bench.test ?? "test_growproc"), tree, "--no-keep-going");
  return compare(bench, { work, args, beforeEach, describe: schedulesTo("fail") });
}

function sample(cli: string, program: string, tree: string, ...more: string[]): RunResult {
  const meant = /^\/\/ expects: *(\S+)/m.exec(readFileSync(program, "utf8"));
  const options = ["--strategy", "random", ...(meant ? ["--ignore", meant[1]] : []), ...more];
  return resultOf(runCli(runOf(program, tree, ...options), cli));
}

const rates = new Map<string, number>();

/** On the right kernel, since the seconds of a sample that fails include cutting its findings down. */
function schedulesPerSecond(cli: string, program: string): number {
  const key = `${cli} ${program}`;
  if (!rates.has(key)) {
    const { verdict, schedules, seconds } = sample(cli, program, inBaseline("xv6"), "--time", SAMPLING.time);
    if (verdict !== "pass") throw new Error(`${program} ends in "${verdict}" on the right kernel`);
    rates.set(key, schedules / seconds);
  }
  return rates.get(key)!;
}

/** The rate of schedules, over how many it takes on average to come to a failing one. */
function failuresPerSecond(cli: string, program: string, faulty: string): number {
  const samples = Array.from({ length: SAMPLING.seeds }, (_, i) =>
    sample(cli, program, faulty, "--seed", `${i + 1}`, "--schedules", `${SAMPLING.mostSchedules}`),
  );
  const failures = samples.filter(({ verdict }) => verdict === "fail").length;
  const tried = samples.reduce((sum, { schedules }) => sum + schedules, 0);
  return schedulesPerSecond(cli, program) * (failures / tried);
}

const geometricMean = (values: number[]): number =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const AGAINST_BASELINE: Record<string, Benchmark> = {
  pass(bench) {
    const test = bench.test ?? "test_growproc";
    const args = runOf(programOf(bench, test), treeOf(bench), "--depth", "3");
    return compare(bench, { work: `${test}, depth 3`, args, describe: schedulesTo("pass") });
  },

  races(bench) {
    const test = bench.test ?? "test_growproc";
    const args = runOf(programOf(bench, test), treeOf(bench, "sbrk-race"), "--depth", "2", "--keep-going");
    return compare(bench, { work: `${test}, --keep-going`, args, describe: schedulesTo("fail") });
  },

  check: (bench) => compareChecks(bench, "check, nine tests", ["--tests", namesIn("xv6/tests", ".c").join()]),

  required: (bench) => compareChecks(bench, "check, required tests", ["--tier", "required"]),

  finding: (bench) => firstFinding(bench, "first finding", treeOf(bench, "sbrk-race")),

  edited(bench) {
    const tree = join(bench.scratch, "edited");
    cpSync(treeOf(bench, "sbrk-race"), tree, { recursive: true });
    const source = readdirSync(tree, { recursive: true, encoding: "utf8" }).find(
      (path) => basename(path) === "vm.c",
    );
    if (!source) throw new Error("this tree has no vm.c to edit");
    let edits = 0;
    const edit = (): void => appendFileSync(join(tree, source), `\nint edit_${Date.now()}_${edits++} = 1;\n`);
    return firstFinding(bench, "first finding after an edit", tree, edit);
  },

  files(bench) {
    const args = runOf(fileURLToPath(new URL("files.c", import.meta.url)), treeOf(bench), "--depth", "1");
    return compare(bench, { work: "files.c, depth 1", args, describe: schedulesTo("pass") });
  },

  random(bench) {
    const gallery = namesIn("xv6/bugs", ".patch").map((bug) => {
      const [, test] = /^Test: *(\S+)/m.exec(readFileSync(inBaseline("xv6/bugs", `${bug}.patch`), "utf8"))!;
      const [program, tree] = [programOf(bench, test), treeOf({ ...bench, kernel: undefined }, bug)];
      const [ours, theirs] = [CLI, baselineCli()].map((cli) => failuresPerSecond(cli, program, tree));
      console.error(`${bug}: ${ours.toFixed(1)} a second, against ${theirs.toFixed(1)}`);
      return { bug, ours, theirs, ratio: ours / theirs };
    });
    // A bug that the baseline never finds would make the mean infinite.
    const compared = gallery.filter(({ theirs }) => theirs > 0);
    const [worst] = compared.toSorted((a, b) => a.ratio - b.ratio);
    const [ours, theirs] = (["ours", "theirs"] as const).map((side) =>
      geometricMean(compared.map((each) => each[side])),
    );
    return {
      work: `failing random schedules, ${compared.length} of ${gallery.length} bugs`,
      ours: `${ours.toFixed(1)}/s; at worst ${worst.ratio.toFixed(2)} times, on ${worst.bug}`,
      against: `${BASELINE} ${theirs.toFixed(1)}/s`,
      ratio: ours / theirs,
    };
  },
};
