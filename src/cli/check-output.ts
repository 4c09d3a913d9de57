// What `check` and `merge` do with a result: print it, write its reports, and set the exit code.
import { accessSync, constants, existsSync, mkdirSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { UserError } from "../errors.ts";
import type { CheckResult, MarkedResult, TreeResult } from "../report/check/result.ts";
import { count } from "../report/text.ts";
import { causeOf } from "../trace/read-file.ts";
import { EXIT, EXIT_OF_VERDICT, explain, reportError } from "./exit.ts";
import { note, print, printJson, textOptions } from "./output.ts";
import { isStream, writeReport } from "./write-report.ts";

type Renderer = (result: MarkedResult) => string | Promise<string>;

async function loadClassPage(): Promise<Renderer> {
  const { renderClassPage } = await import("../api/check/page.ts");
  const onReplays = (traces: number): void =>
    note(`replaying ${count(traces, "trace")} for the page's stories`);
  return (result) => renderClassPage(result, onReplays);
}

/** In the order of writing. The page may take long, so it is last. */
const FORMATS = {
  grades: async () => (await import("../report/check/grades.ts")).renderGrades,
  junit: async () => (await import("../report/check/junit.ts")).renderJunit,
  csv: async () => (await import("../report/check/csv.ts")).renderCsv,
  gradescope: async () => (await import("../report/check/gradescope.ts")).renderGradescope,
  report: async () => (await import("../report/check/markdown.ts")).renderMarkdown,
  html: loadClassPage,
} satisfies Record<string, () => Promise<Renderer>>;

type Format = keyof typeof FORMATS;
export type ReportOptions = Partial<Record<Format, string>> & { json?: boolean; rubric?: string };

const WORST_FIRST = [EXIT.ourFault, EXIT.finding, EXIT.badInput, EXIT.noAnswer];

export function addReportOptions(command: Command): Command {
  return command
    .optionsGroup("The results:")
    .option("--json", "print one JSON object, which `merge` reads")
    .option("--rubric <file>", "points for each test or rule, as CSV or JSON")
    .option("--grades <file>", "write the marks as CSV, a row for each submission")
    .option("--html <file>", "write the class as one page")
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
    if (options.rubric && resolve(file) === resolve(options.rubric))
      throw new UserError(`--${format} would write over the rubric, ${file}`);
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
    if (test.verdict === "skipped") return test.skippedFor === "api" ? EXIT.noAnswer : EXIT.ok;
    return test.error ? (test.error.ourFault ? EXIT.ourFault : EXIT.badInput) : EXIT_OF_VERDICT[test.verdict];
  });
}

async function write(format: Format, file: string, result: MarkedResult): Promise<void> {
  const text = await (await FORMATS[format]())(result);
  try {
    writeReport(file, text);
  } catch (error) {
    throw unwritable(file, error);
  }
}

/** Writes only Gradescope's file, if one was asked for, in case the check is killed. A stream takes only the last. */
export async function writeGradescope(result: CheckResult, { gradescope }: ReportOptions): Promise<void> {
  if (gradescope === undefined || isStream(gradescope)) return;
  await write("gradescope", gradescope, (await import("../api/check/marks.ts")).marked(result));
}

/** `lacksShards` is for a merge: one shard of a check is a whole answer to what it was asked. */
export async function deliver(
  result: CheckResult,
  options: ReportOptions,
  lacksShards = false,
): Promise<void> {
  const codes = result.trees.flatMap(codesOf);
  if (lacksShards || result.pending.length > 0) codes.push(EXIT.noAnswer);
  const withMarks = (await import("../api/check/marks.ts")).marked(result);
  const show = async (): Promise<void> => {
    if (options.json) printJson(withMarks);
    else print((await import("../report/check/table.ts")).renderCheck(withMarks, textOptions()));
  };
  // One that fails must not cost the others.
  const report = (error: unknown): void => {
    reportError(error);
    codes.push(explain(error).code);
  };
  await show().catch(report);
  for (const [format, file] of filesOf(options)) await write(format, file, withMarks).catch(report);
  process.exitCode = WORST_FIRST.find((code) => codes.includes(code)) ?? EXIT.ok;
}
