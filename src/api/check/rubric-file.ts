// The lines of a rubric, as a teacher types them or a spreadsheet saves them.
import { parse } from "csv-parse/sync";
import { UserError } from "../../errors.ts";
import { readDocument } from "./read.ts";

const MOST_MEBIBYTES = 1;
const DELIMITERS = [",", ";", "\t"];
/** The objects that a JSON rubric may put its entries in. */
const GROUPS = ["tests", "rules", "points"];

export interface Entry {
  name: string;
  points: string;
  line: number;
}

/** `JSON.parse` knows no lines, and drops the first of two equal keys, so it only vouches for the syntax. */
function entriesOfJson(text: string, file: string): Entry[] {
  const lineAt = (offset: number): number => text.slice(0, offset).split("\n").length;
  try {
    JSON.parse(text);
  } catch (error) {
    const { message } = error as Error;
    const offset = /at position (\d+)/.exec(message)?.[1];
    throw new UserError(`${file}${offset ? `, line ${lineAt(Number(offset))}` : ""}: bad JSON: ${message}`);
  }
  if (text.trimStart().startsWith("["))
    throw new UserError(`${file} is a list, and should be an object such as {"test_lock": 5}`);
  const pairs = text.matchAll(/("(?:[^"\\]|\\.)*")\s*:\s*("(?:[^"\\]|\\.)*"|[{[]|[^\s,}]+)/g);
  return [...pairs].flatMap(({ 1: key, 2: value, index }) => {
    const name: string = JSON.parse(key);
    const isEmpty = value === "null" && [...GROUPS, "extraCreditCap"].includes(name);
    if (isEmpty || (value === "{" && GROUPS.includes(name))) return [];
    const points = value.startsWith('"') ? JSON.parse(value).trim() : value;
    return { name, points, line: lineAt(index) };
  });
}

/** The one that comes first in the most lines, since a decimal comma or a note can only come after it. */
function delimiterOf(text: string): string {
  const firsts = text.split("\n").map((line) => /[,;\t]/.exec(line)?.[0]);
  const uses = (delimiter: string): number => firsts.filter((first) => first === delimiter).length;
  return DELIMITERS.toSorted((a, b) => uses(b) - uses(a))[0];
}

function entriesOfCsv(text: string, file: string, isName: (cell: string) => boolean): Entry[] {
  const delimiter = delimiterOf(text);
  const rows: { cells: string[]; line: number }[] = [];
  try {
    parse(text, {
      ...{ delimiter, trim: true, relax_quotes: true, relax_column_count: true },
      ...{ comment: "#", comment_no_infix: true },
      on_record(record, { lines }) {
        const first = record.findIndex((cell) => cell.trim() !== "");
        if (first >= 0) rows.push({ cells: record.slice(first).map((cell) => cell.trim()), line: lines });
        return null;
      },
    });
  } catch (error) {
    throw new UserError(`${file}: bad CSV: ${(error as Error).message}`);
  }
  // What comes before the first name or number is a title or a header.
  const start = rows.findIndex(
    ({ cells: [name, points = ""] }) => isName(name) || isName(points) || /^-?[.,]?\d/.test(points),
  );
  return (start < 0 ? [] : rows.slice(start)).map(({ cells: [name, points = "", next = ""], line }) => {
    if (!/^\d/.test(next) || !/^[\d.,]+$/.test(points + next)) return { name, points, line };
    throw new UserError(
      `${file}, line ${line}: ${name} has two numbers, ${points} and ${next}. Give one, and write a half as 0.5`,
    );
  });
}

export function readEntries(file: string, isName: (cell: string) => boolean): Entry[] {
  const text = readDocument(file, MOST_MEBIBYTES).replace(/\r\n?/g, "\n");
  if (text.includes("\0"))
    throw new UserError(`${file} is not text in UTF-8. From a spreadsheet, save the rubric as CSV`);
  return /^\s*[{[]/.test(text) ? entriesOfJson(text, file) : entriesOfCsv(text, file, isName);
}
