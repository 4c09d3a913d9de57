import { type Command, InvalidArgumentError, Option } from "commander";
import type { CheckOptions, CheckProgress } from "../../api/check/options.ts";
import { CHECK_FORMAT, CHECK_VERSION, type CheckResult } from "../../report/check/result.ts";
import { duration } from "../../report/text.ts";
import { ProgressLine } from "../../ui/progress.ts";
import {
  addReportOptions,
  deliver,
  type ReportOptions,
  requireWritable,
  writeGradescope,
} from "../check-output.ts";
import { interruptibly } from "../interrupt.ts";
import { addKernelOptions, addSearchOptions, largeNumber, names } from "../options.ts";
import { examples, note } from "../output.ts";

const REDRAW_MS = 250;

function shard(text: string): CheckOptions["shard"] {
  const match = /^(\d+)\/(\d+)$/.exec(text.trim());
  if (!match) throw new InvalidArgumentError("It takes K/N, such as 2/8.");
  return { index: Number(match[1]), count: Number(match[2]) };
}

export function registerCheck(program: Command): void {
  const command = program
    .command("check")
    .description("run a suite of tests on each tree")
    .argument(
      "[trees...]",
      "a folder, archive or patch for each tree, or a bulk download (default: as for --kernel)",
    )
    .option("--suite <a,b>", "threads, process, cow, fs or all (default: threads)", names)
    .option("--tests <a,b>", "only these tests", names)
    .option("--tier <name>", "only this tier and those before it: required, extra-credit or beyond")
    .option(
      "--budget <n>",
      "the work that each test may take, roughly in instructions (default: 2G to depth 2, or 10G in the other suites)",
      largeNumber,
    )
    .option("--shard <k/n>", "only every nth tree, starting from the kth", shard)
    .option("--out <dir>", "where traces and saved results go (default: traces)")
    .addOption(new Option("--keep-going", "a check always does").hideHelp())
    .option("--fresh", "check again even the trees that have a saved result");
  const help = {
    time: "a backstop for each tree, its build included (default: 30m)",
    jobs: "trees or tests at once",
  };
  addSearchOptions(addKernelOptions(addReportOptions(command)), help)
    .addHelpText(
      "after",
      examples(
        ["check --report report.md", "the xv6 in this folder, with a report to hand in"],
        ["check --tier required", "only what the assignment requires"],
        ["check --suite process,fs", "a scheduler or file system lab, which needs no threads"],
        ["check --tests test_lock --depth 3", "one test, deeper"],
        ["check submissions.zip --base xv6-public --grades grades.csv", "a class; run it again to resume"],
        ["check submissions/* --shard 2/8 --json > shard2.json", "one machine's part of it"],
      ),
    )
    .action(check);
}

function describe({ treesDone, trees, tree, test = "building" }: CheckProgress): string {
  return `${trees > 1 ? `${treesDone} of ${trees} trees, ` : ""}${duration(process.uptime())}, ${test}: ${tree}`;
}

/** What stands if the check is killed before its end. */
function unfinished(trees: string[]): CheckResult {
  const pending = trees.length > 0 ? trees : ["."];
  const shards = { count: 1, included: [1] };
  return { format: CHECK_FORMAT, version: CHECK_VERSION, settings: {}, shards, pending, trees: [] };
}

async function check(trees: string[], options: CheckOptions & ReportOptions): Promise<void> {
  requireWritable(options);
  await writeGradescope(unfinished(trees), options);
  const api = await import("../../api/check/check.ts");
  const line = new ProgressLine();
  let latest: CheckProgress | undefined;
  const timer = setInterval(() => latest && line.show(describe(latest)), REDRAW_MS);
  const result = await interruptibly((signal) =>
    api.check({ ...options, trees, signal, onWarning: note, onProgress: (progress) => (latest = progress) }),
  ).finally(() => {
    clearInterval(timer);
    line.clear();
  });
  await deliver(result, options);
}
