import { stripVTControlCharacters } from "node:util";
import { UserError } from "../errors.ts";

const MAX_LINES = 30;
const MAX_LINE_LENGTH = 300;
const ERROR = /\berror\b:|undefined reference|multiple definition|cannot find|not found|too large|\*\*\* /i;
/** The lines that gcc prints under a diagnostic: the source, the caret and the notes. */
const DETAIL = /^\s+(\d+ )?\s*\||: note: /;
const CONTEXT = /in function|^In file included from/i;

/** A tree or a program that does not build. The message holds the tools' own lines. */
export class BuildError extends UserError {
  override name = "BuildError";
  /** All that the tools printed. */
  readonly log: string;

  constructor(summary: string, log = "") {
    const plain = stripVTControlCharacters(log).replace(/[^\P{Cc}\n\t]/gu, "");
    const lines = errorLines(plain).map((line) => `  ${line.slice(0, MAX_LINE_LENGTH)}`);
    super(lines.length > 0 ? `${summary}:\n${lines.join("\n")}` : summary);
    this.log = plain;
  }
}

export type Limit = "time" | "memory" | "disk" | "processes";

/** A build that we stopped, and that might have succeeded with more room. */
export class BuildLimitError extends BuildError {
  readonly limit: Limit;

  constructor(limit: Limit, summary: string, log: string) {
    super(summary, log);
    this.limit = limit;
  }
}

/** The errors without the warnings around them; failing that, the end of the log. */
function errorLines(log: string): string[] {
  const lines = log.split("\n").filter((line) => line.trim() !== "");
  const kept: string[] = [];
  let inError = false;
  lines.forEach((line, i) => {
    // make's closing "Error 1" names no cause.
    if (ERROR.test(line) && !/\*\*\* (\[.*Error \d+|Deleting|Waiting)/.test(line)) {
      if (CONTEXT.test(lines[i - 1] ?? "")) kept.push(lines[i - 1]);
      inError = true;
    } else if (!DETAIL.test(line)) inError = false;
    if (inError) kept.push(line);
  });
  return kept.length > 0 ? kept.slice(0, MAX_LINES) : lines.slice(-10);
}
