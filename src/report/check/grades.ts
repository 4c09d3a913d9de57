// A spreadsheet of marks, a row for each submission. It holds nothing that differs between two checks of one class.
import { renderRows, type Value } from "./csv.ts";
import { excusedIn, percentOf, partsMarked, type Submission, submissionsOf } from "./marks.ts";
import { type Part, partOf, titleOf } from "./parts.ts";
import { total } from "./points.ts";
import type { MarkedResult } from "./result.ts";

/** Without it, Excel reads UTF-8 in the local code page. */
const BYTE_ORDER_MARK = "\ufeff";
const COLUMNS = [
  ...["submission", "score", "maximum", "percent", "extra credit", "held back"],
  ...["needs a look", "why", "inherited"],
];

/** The letters that a number, a date or a time may have. */
const OF_A_VALUE = /(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}|[ap]m?|[etz]/gi;

/** Whether a spreadsheet would show something else: 007 as 7, 1-2 as a date, =x as what it comes to. */
function wouldChange(path: string): boolean {
  if (/^(\.{0,2}\/|\.{1,2}$|[1-9]\d{0,10}$)/.test(path)) return false;
  const isValue = /\p{Nd}/u.test(path) && !/[\p{L}_]/u.test(path.replace(OF_A_VALUE, ""));
  return isValue || /^([\s=+\-@'#\uff1d\uff0b\uff0d\uff20]|true$|false$)/i.test(path);
}

function rowOf({ path, needsLook, tree }: Submission, parts: Part[]): Value[] {
  const known = tree?.score === null ? undefined : tree;
  const scoreIn = (part: Part): Value => {
    const judged = known?.marks.filter(
      (mark) => partOf(mark) === part && mark.points > 0 && mark.score !== null,
    );
    return judged?.length ? total(judged.map(({ score }) => score)) : null;
  };
  return [
    // This is the same path, and text to every spreadsheet. An apostrophe would show, and ="007" is a formula.
    wouldChange(path) ? `./${path}` : path,
    ...[known?.score, tree?.maxScore, known && percentOf(known), known?.extraCredit, known?.heldBack],
    needsLook.length > 0 ? "yes" : "no",
    needsLook.join("; "),
    known && excusedIn(known).join(", "),
    ...parts.map(scoreIn),
  ];
}

/** The CSV that `--grades` writes. */
export function renderGrades(result: MarkedResult): string {
  const parts = partsMarked(result);
  const heading = [...COLUMNS, ...parts.map((part) => (part === null ? "beyond" : titleOf(part)))];
  return BYTE_ORDER_MARK + renderRows([heading, ...submissionsOf(result).map((each) => rowOf(each, parts))]);
}
