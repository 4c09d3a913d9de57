// Marks as every format says them. The text is not escaped yet.
import { count } from "../text.ts";
import { inOrder, type Part, partOf } from "./parts.ts";
import { total } from "./points.ts";
import {
  type MarkedResult,
  type MarkedTree,
  type Marks,
  missingShards,
  type TestMark,
  UNFINISHED,
} from "./result.ts";

/** A row of a class's marks. */
export interface Submission {
  path: string;
  needsLook: string[];
  /** Undefined if the check never came to it. */
  tree?: MarkedTree;
}

/** By path, with the trees that are pending, and last a stand-in for those of any missing shards. */
export function submissionsOf(result: MarkedResult): Submission[] {
  const { trees, pending, shards } = result;
  const byPath = new Map<string, Submission>([
    ...pending.map((path) => [path, { path, needsLook: [UNFINISHED] as string[] }] as const),
    ...trees.map((tree) => [tree.path, { path: tree.path, needsLook: tree.needsLook, tree }] as const),
  ]);
  const missing = missingShards(result);
  const absent = {
    path: `(shard ${missing.join(", ")} of ${shards.count})`,
    needsLook: ["its submissions are missing"],
  };
  return [
    ...[...byPath.keys()].sort().map((path) => byPath.get(path)!),
    ...(missing.length > 0 ? [absent] : []),
  ];
}

/** The rules and suites that some test was asked for, and then null if a test beyond them is worth points. */
export function partsMarked({ trees }: MarkedResult): Part[] {
  const marks = trees
    .flatMap((tree) => tree.marks)
    .filter((mark) => partOf(mark) !== null || mark.points > 0);
  return inOrder(marks.map(partOf));
}

export function percentOf({ score, maxScore }: Marks): number | null {
  return score === null || maxScore === 0 ? null : Math.round((score / maxScore) * 10_000) / 100;
}

/** The tests that earned their points only because the base fails them too. */
export function excusedIn({ marks }: Marks): string[] {
  return marks.filter(({ outcome, points }) => outcome === "inherited" && points > 0).map(({ name }) => name);
}

export const pointsIn = (marks: TestMark[]): number => total(marks.map(({ points }) => points));

const inWords = (points: number): string => `${points} ${points === 1 ? "point" : "points"}`;

/** "24 of 27 (2 points not judged)". */
function describeScore({ score, maxScore, extraCredit, heldBack, marks }: Marks): string {
  if (score === null) return `not known, of ${maxScore}`;
  const open = pointsIn(marks.filter(({ outcome }) => outcome === "unjudged"));
  const remarks = [
    extraCredit > 0 && `${extraCredit} of them extra credit`,
    open > 0 && `${inWords(open)} not judged`,
    heldBack > 0 && `${inWords(heldBack)} of extra credit held back until every required point is earned`,
  ].filter(Boolean);
  return `${score} of ${maxScore}${remarks.length > 0 ? ` (${remarks.join("; ")})` : ""}`;
}

export function lookLinesOf({ needsLook }: Pick<Marks, "needsLook">): string[] {
  return needsLook.length > 0 ? [`needs a look: ${needsLook.join("; ")}`] : [];
}

/** The score, and what it rests on. */
export function markLinesOf(tree: Marks): string[] {
  const excused = excusedIn(tree);
  return [
    `score: ${describeScore(tree)}`,
    ...(excused.length > 0
      ? [
          `inherited: the score counts ${count(excused.length, "test")} that the base fails too: ${excused.join(", ")}`,
        ]
      : []),
  ];
}
