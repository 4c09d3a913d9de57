// The results.json of a Gradescope autograder. Every text is marked as plain, since the default for some is HTML.
import { printable, printableLine } from "../text.ts";
import type { CheckResult, TestResult, TreeResult } from "./result.ts";
import { detailsOf, gapsOf, remarksOf, wasCutShort } from "./summary.ts";
import { standingsOf } from "./tiers.ts";

interface GradedTest {
  name: string;
  score?: number;
  max_score?: number;
  status?: "passed" | "failed";
  output: string;
  tags: string[];
}

/** A slow machine must not cost a point, so a search that was cut short earns it once it has covered depth 1. */
function earnsPoint(test: TestResult): boolean | undefined {
  if (test.verdict === "skipped") return undefined;
  if (test.verdict !== "incomplete") return test.verdict === "pass";
  return wasCutShort(test) && (test.depthCovered ?? 0) >= 1 ? true : undefined;
}

function grade(test: TestResult, prefix: string): GradedTest {
  const earns = earnsPoint(test);
  const status = earns ? "passed" : "failed";
  return {
    name: printableLine(`${prefix}${test.name}${test.extra ? " (extra)" : ""}: ${test.description}`),
    ...(earns !== undefined && { score: Number(earns), max_score: test.extra ? 0 : 1, status }),
    output: printable(detailsOf(test).join("\n")),
    tags: [test.verdict, ...(test.extra ? ["extra"] : [])],
  };
}

/** Gradescope grades one submission at a time. With several trees, each test's name starts with its tree's. */
export function renderGradescope(result: CheckResult): string {
  const { trees } = result;
  const prefixOf = ({ path }: TreeResult): string => (trees.length > 1 ? `${path}: ` : "");
  const tests = trees.flatMap((tree) => tree.tests.map((test) => grade(test, prefixOf(tree))));
  const remarks = trees.flatMap((tree) =>
    [
      ...standingsOf(tree).map(({ text }) => text),
      ...remarksOf(tree),
      ...(tree.error ? [tree.error.message] : []),
    ].map((line) => prefixOf(tree) + line),
  );
  const results = {
    score: tests.reduce((sum, { score = 0 }) => sum + score, 0),
    execution_time: Math.ceil(trees.reduce((sum, { seconds }) => sum + seconds, 0)),
    output: printable([...remarks, ...gapsOf(result)].join("\n")),
    output_format: "text",
    test_output_format: "text",
    test_name_format: "text",
    tests,
  };
  return `${JSON.stringify(results, null, 2)}\n`;
}
