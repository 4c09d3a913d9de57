// The results.json of a Gradescope autograder. Every text is marked as plain, since the default for some is HTML.
import { printable, printableLine } from "../text.ts";
import { markLinesOf, submissionsOf } from "./marks.ts";
import { total } from "./points.ts";
import type { MarkedResult, MarkedTree, TestMark } from "./result.ts";
import { detailsOf, gapsOf, remarksOf } from "./summary.ts";
import { tierSummariesOf } from "./tiers.ts";

interface GradedTest {
  name: string;
  score?: number;
  max_score?: number;
  status?: "passed" | "failed";
  output: string;
  tags: string[];
}

const NEEDS_LOOK = "Needs a look: this test was not judged, so its 0 is not a mark.";
const INHERITED = "Inherited: the base fails this test in the same way, so it costs no marks.";
const HELD_BACK = "Its extra credit is held back until every required point is earned.";
const CAPPED = "Extra credit has reached its cap.";

function grade(mark: TestMark, tree: MarkedTree, prefix: string): GradedTest {
  const { name, tier, points, outcome, score } = mark;
  const test = tree.tests.find((each) => each.name === name);
  const isExtra = tier !== "required";
  const isEarned = outcome === "passed" || outcome === "inherited";
  const needsLook = score === null && points > 0;
  const remarks = [
    ...(needsLook ? [NEEDS_LOOK] : []),
    ...(outcome === "inherited" ? [INHERITED] : []),
    ...(isEarned && score !== points ? [tree.heldBack > 0 ? HELD_BACK : CAPPED] : []),
  ];
  return {
    name: printableLine(`${prefix}${name}${isExtra ? " (extra)" : ""}${test ? `: ${test.description}` : ""}`),
    ...(outcome !== "inapplicable" && { score: score ?? 0, max_score: isExtra ? 0 : points }),
    ...(outcome !== "inapplicable" && score !== null && { status: isEarned ? "passed" : "failed" }),
    output: printable([...remarks, ...(test ? detailsOf(test) : ["Not run."])].join("\n")),
    tags: [
      test?.verdict ?? tree.status,
      ...(isExtra ? ["extra"] : []),
      ...(outcome === "inherited" ? ["inherited"] : []),
      ...(needsLook ? ["needs a look"] : []),
    ],
  };
}

/** Gradescope grades one submission at a time. With several trees, each test's name starts with its tree's. */
export function renderGradescope(result: MarkedResult): string {
  const { trees } = result;
  const submissions = submissionsOf(result);
  const prefixOf = ({ path }: { path: string }): string => (submissions.length > 1 ? `${path}: ` : "");
  const warnings = submissions
    .filter(({ needsLook }) => needsLook.length > 0)
    .map((each) => `NEEDS A LOOK, and the score is not final: ${prefixOf(each)}${each.needsLook.join("; ")}`);
  const remarks = trees.flatMap((tree) =>
    [
      ...markLinesOf(tree),
      ...tierSummariesOf(tree).map(({ text }) => text),
      ...remarksOf(tree),
      ...(tree.error ? [tree.error.message] : []),
    ].map((line) => prefixOf(tree) + line),
  );
  const results = {
    // Gradescope refuses a file with no score.
    score: total(trees.map(({ score }) => score)),
    execution_time: Math.ceil(trees.reduce((sum, { seconds }) => sum + seconds, 0)),
    output: printable([...warnings, ...remarks, ...gapsOf(result)].join("\n")),
    output_format: "text",
    test_output_format: "text",
    test_name_format: "text",
    tests: trees.flatMap((tree) => tree.marks.map((mark) => grade(mark, tree, prefixOf(tree)))),
  };
  return `${JSON.stringify(results, null, 2)}\n`;
}
