// CSV as RFC 4180 has it: a row for each test of each tree, with the test's first finding.
import { printableLine } from "../text.ts";
import type { CheckResult, TestResult, TreeResult } from "./result.ts";
import { reachOf } from "./summary.ts";

const COLUMNS = [
  "tree",
  "status",
  "test",
  "extra",
  "verdict",
  "depth_covered",
  "findings",
  "kind",
  "preemptions",
  "file",
  "line",
  "message",
  "trace",
] as const;

export type Value = string | number | boolean | null | undefined;
type Row = Partial<Record<(typeof COLUMNS)[number], Value>>;

/** A spreadsheet takes text that starts like this for a formula, quoted or not, unless an apostrophe comes first. */
const FORMULA = /^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/;
/** In many locales a spreadsheet splits at semicolons, quotes in the middle of a line notwithstanding. */
const FORMULA_AFTER_SEMICOLON = /;(?=[\s"]*[=+\-@])/g;

function field(value: Value): string {
  const text = printableLine(String(value ?? "")).replace(FORMULA_AFTER_SEMICOLON, ";'");
  const inert = FORMULA.test(text) ? `'${text}` : text;
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function rowOf(test: TestResult): Row {
  const row = { test: test.name, extra: test.extra, verdict: test.verdict };
  if (test.verdict === "skipped") return { ...row, message: test.reason };
  const searched = { ...row, depth_covered: test.depthCovered, findings: test.findings.length };
  if (test.findings.length === 0) return { ...searched, message: test.error?.message ?? reachOf(test) };
  const [{ kind, preemptions, file, line, message, trace }] = test.findings;
  return { ...searched, kind, preemptions, file, line, message, trace };
}

function rowsOf({ path, status, error, tests }: TreeResult): Row[] {
  const rows = tests.length > 0 ? tests.map(rowOf) : [{ message: error?.message }];
  return rows.map((row) => ({ tree: path, status, ...row }));
}

export function renderRows(rows: (readonly Value[])[]): string {
  return rows.map((row) => `${row.map(field).join(",")}\r\n`).join("");
}

export function renderCsv({ trees }: CheckResult): string {
  return renderRows([COLUMNS, ...trees.flatMap(rowsOf).map((row) => COLUMNS.map((column) => row[column]))]);
}
