// What `check` and `merge` do with a result: print it, write its reports, and set the exit code.
import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Command } from "commander";
import { UserError } from "../errors.ts";
import type { CheckResult, TreeResult } from "../report/check/result.ts";
import { causeOf } from "../trace/read-file.ts";
import { EXIT, EXIT_OF_VERDICT, reportError } from "./exit.ts";
import { print, printJson, textOptions } from "./output.ts";

const FORMATS = {
  junit: async () => (await import("../report/check/junit.ts")).renderJunit,
  csv: async () => (await import("../report/check/csv.ts")).renderCsv,
  gradescope: async () => (await import("../report/check/gradescope.ts")).renderGradescope,
  report: async () => (await import("../report/check/markdown.ts")).renderMarkdown,
} satisfies Record<string, () => Promise<(result: CheckResult) => string>>;

type Format = keyof typeof FORMATS;
export type ReportOptions = Partial<Record<Format, string>> & { json?: boolean };

const WORST_FIRST = [EXIT.ourFault, EXIT.finding, EXIT.badInput, EXIT.noAnswer];

export function addReportOptions(command: Command): Command {
  return command
    .optionsGroup("The results:")
    .option("--json", "print one JSON object, which `merge` reads")
    .option("--report <file>", "write a Markdown report with every test's output")
    .option("--junit <file>", "write JUnit XML")
    .option("--csv <file>", "write CSV, a row for each test of each tree")
    .option("--gradescope <file>", "write Gradescope's results.json");
}

function filesOf(options: ReportOptions): [Format, string][] {
  const formats = Object.keys(FORMATS) as Format[];
  return formats.flatMap((format) => (options[format] === undefined ? [] : [[format, options[format]]]));
}

const unwritable = (file: string, error: unknown): UserError =>
  new UserError(`cannot write ${file}: ${causeOf(error)}`);

/** A report that cannot be written is better told before the work than after it. */
export function requireWritable(options: ReportOptions): void {
  for (const [format, file] of filesOf(options)) {
    if (file === "") throw new UserError(`--${format} needs the name of a file`);
    try {
      mkdirSync(dirname(file), { recursive: true });
      if (statSync(file, { throwIfNoEntry: false })?.isDirectory()) throw new Error("it is a folder");
      accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
    } catch (error) {
      throw unwritable(file, error);
    }
  }
}

function codesOf({ status, error, tests }: TreeResult): number[] {
  if (error) return [error.ourFault ? EXIT.ourFault : EXIT.badInput];
  if (status === "unknown-api") return [EXIT.noAnswer];
  return tests.map((test) => {
    if (test.verdict === "skipped") return EXIT.ok;
    return test.error ? (test.error.ourFault ? EXIT.ourFault : EXIT.badInput) : EXIT_OF_VERDICT[test.verdict];
  });
}

/** `lacksShards` is for a merge: one shard of a check is a whole answer to what it was asked. */
export async function deliver(
  result: CheckResult,
  options: ReportOptions,
  lacksShards = false,
): Promise<void> {
  const codes = result.trees.flatMap(codesOf);
  if (lacksShards || result.pending.length > 0) codes.push(EXIT.noAnswer);
  if (options.json) printJson(result);
  else print((await import("../report/check/table.ts")).renderCheck(result, textOptions()));
  for (const [format, file] of filesOf(options)) {
    const text = (await FORMATS[format]())(result);
    try {
      writeFileSync(file, text);
    } catch (error) {
      reportError(unwritable(file, error));
      codes.push(EXIT.badInput);
    }
  }
  process.exitCode = WORST_FIRST.find((code) => codes.includes(code)) ?? EXIT.ok;
}
