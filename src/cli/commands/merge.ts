import type { Command } from "commander";
import { addReportOptions, deliver, type ReportOptions, requireWritable } from "../check-output.ts";
import { examples, note } from "../output.ts";

export function registerMerge(program: Command): void {
  const command = program
    .command("merge")
    .description("join the shards of a check")
    .argument("<results...>", "the output of each `check --shard K/N --json`");
  addReportOptions(command)
    .addHelpText(
      "after",
      examples(
        ["merge shard*.json --grades grades.csv --html class.html", "the marks of the class, and a page"],
        ["merge result.json --rubric points.csv --grades grades.csv", "mark it again, by other points"],
        ["merge result.json --report report.md", "another format of a result that you already have"],
      ),
    )
    .action(merge);
}

async function merge(files: string[], options: ReportOptions): Promise<void> {
  const result = (await import("../../api/check/merge.ts")).merge(files, options);
  requireWritable(options);
  const missing = (await import("../../report/check/result.ts")).missingShards(result);
  if (missing.length > 0) note(`missing: shard ${missing.join(", ")} of ${result.shards.count}`);
  await deliver(result, options, missing.length > 0);
}
