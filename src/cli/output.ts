import type { TextOptions } from "../report/finding.ts";
import { printable, styleFor } from "../report/text.ts";

const WIDTH = { least: 60, most: 120, inFile: 100 };

/** How to render text for standard output. */
export function textOptions(): Required<TextOptions> {
  const width = Math.min(Math.max(process.stdout.columns || WIDTH.inFile, WIDTH.least), WIDTH.most);
  return { style: styleFor(process.stdout), width };
}

/** Rendered text, to standard output. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** `JSON.stringify` leaves DEL and the C1 controls as they are, and a terminal obeys those too. */
export function printJson(value: unknown): void {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  print(JSON.stringify(value, null, 2).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escape));
}

/** A remark on the way, to standard error. */
export function note(text: string): void {
  process.stderr.write(`${styleFor(process.stderr).dim(printable(text))}\n`);
}

/** The end of a command's `--help`. Each example is the arguments, and what they do. */
export function examples(...lines: [args: string, meaning: string][]): string {
  return `\nExamples:\n${lines.map(([args, meaning]) => `  xv6-explore ${args}\n      ${meaning}`).join("\n")}`;
}
