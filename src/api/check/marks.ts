// From a tree's verdicts to its marks. Every format shows these, and none works out its own.
import { shownVerdictOf } from "../../report/check/inherited.ts";
import { total } from "../../report/check/points.ts";
import {
  type CheckResult,
  DEFAULT_RUBRIC,
  type MarkedResult,
  type MarkedTree,
  type Marks,
  type Rubric,
  type TestInfo,
  type TestMark,
  type TestResult,
  type TreeResult,
  UNFINISHED,
} from "../../report/check/result.ts";
import { suiteTests } from "../../tree/suite.ts";

type Asked = Pick<TestInfo, "name" | "suite" | "rule" | "tier">;
/** What of a check bears on one tree's marks. */
type Context = Pick<CheckResult, "settings" | "pending">;

interface Ruling {
  outcome: TestMark["outcome"];
  /** Why a person should look. It names no time, count or message, which differ from one machine to the next. */
  doubt?: string;
}

const NO_API = "no thread API was recognised";
const OUR_FAULT = "a fault of xv6-explore";

const unjudged = (doubt: string): Ruling => ({ outcome: "unjudged", doubt });

/** For a tree whose tests say nothing. */
function rulingOnTree({ status, error, root }: TreeResult, isPending: boolean): Ruling | undefined {
  // Which of its tests had ended is a matter of chance.
  if (isPending) return unjudged(UNFINISHED);
  if (error?.ourFault) return unjudged(OUR_FAULT);
  if (status === "unknown-api") return unjudged(NO_API);
  if (status === "checked") return undefined;
  if (status === "boot-failed") return { outcome: "failed", doubt: "does not boot" };
  return { outcome: "failed", doubt: root === null ? "cannot be read or built" : "does not build" };
}

function rulingOnTest(test: TestResult | undefined): Ruling {
  if (!test) return unjudged("not run");
  if (test.verdict === "skipped") {
    if (test.skippedFor === "api") return unjudged(NO_API);
    if (test.skippedFor === "adapter") return unjudged("hidden by the adapter");
    return { outcome: test.skippedFor === "design" ? "inapplicable" : "missing" };
  }
  if (test.error) return unjudged(test.error.ourFault ? OUR_FAULT : "could not be run");
  if (test.verdict === "incomplete") return unjudged("incomplete");
  if (shownVerdictOf(test) !== "inherited") return { outcome: test.verdict === "pass" ? "passed" : "failed" };
  // What was left of the search might have found a mistake of the tree's own.
  return test.stoppedBy ? unjudged("fails as the base does, and was cut short") : { outcome: "inherited" };
}

function askedOf({ tests }: TreeResult, { tests: names }: Context["settings"]): Asked[] {
  if (!Array.isArray(names)) return tests.length > 0 ? tests : suiteTests(["threads"]);
  const hasNoResult = (name: string): boolean => !tests.some((test) => test.name === name);
  return [...tests, ...suiteTests().filter(({ name }) => names.includes(name) && hasNoResult(name))];
}

function pointsOf({ name, tier }: Asked, { tests }: Rubric): number {
  if (tests === null) return tier === "beyond" ? 0 : 1;
  return Object.hasOwn(tests, name) ? tests[name] : 0;
}

/** "incomplete: test_lock, test_exit", for each doubt. */
function doubtsIn(rulings: (Ruling & Asked)[]): string[] {
  const namesWith = (doubt: string): string[] =>
    rulings.filter((each) => each.doubt === doubt).map(({ name }) => name);
  const doubts = new Set(rulings.flatMap(({ doubt }) => doubt ?? []));
  return [...doubts].map((doubt) => `${doubt}: ${namesWith(doubt).join(", ")}`);
}

function marksOf(tree: TreeResult, rubric: Rubric, { settings, pending }: Context): Marks {
  const whole = rulingOnTree(tree, pending.includes(tree.path));
  const rulings = askedOf(tree, settings).map((asked) => {
    const { name, suite = "threads", rule, tier } = asked;
    const ruling = whole ?? rulingOnTest(tree.tests.find((test) => test.name === name));
    const points = ruling.outcome === "inapplicable" ? 0 : pointsOf(asked, rubric);
    const isEarned = ruling.outcome === "passed" || ruling.outcome === "inherited";
    return { name, suite, rule, tier, points, ...ruling, earned: isEarned ? points : 0 };
  });
  const required = rulings.filter(({ tier }) => tier === "required");
  const extras = rulings.filter(({ tier }) => tier !== "required");
  const maxScore = total(required.map(({ points }) => points));
  const base = total(required.map(({ earned }) => earned));
  const bonus = Math.min(total(extras.map(({ earned }) => earned)), rubric.extraCreditCap ?? Infinity);
  const extraCredit = base === maxScore ? bonus : 0;

  let room = extraCredit;
  const marks = rulings.map(({ name, suite, rule, tier, points, outcome, earned }): TestMark => {
    const score = tier === "required" ? earned : Math.min(earned, room);
    if (tier !== "required") room = total([room, -score]);
    return { name, suite, rule, tier, points, outcome, score: outcome === "unjudged" ? null : score };
  });

  const counted = rulings.filter(({ points }) => points > 0);
  const needsLook = whole?.doubt ? [whole.doubt] : doubtsIn(counted);
  const wasJudged = counted.some(({ outcome }) => outcome !== "unjudged" && outcome !== "missing");
  return {
    score: needsLook.length > 0 && !wasJudged ? null : total([base, extraCredit]),
    maxScore,
    extraCredit,
    heldBack: total([bonus, -extraCredit]),
    needsLook,
    marks,
  };
}

function markedTree(tree: TreeResult, rubric: Rubric, context: Context): MarkedTree {
  const tests = tree.tests.map((test) => ({ ...test, suite: test.suite ?? "threads" }));
  return { ...tree, ...marksOf(tree, rubric, context), tests };
}

/** The result with its marks, in place of any that it had. */
export function marked(result: CheckResult, rubric = result.rubric ?? DEFAULT_RUBRIC): MarkedResult {
  return { ...result, rubric, trees: result.trees.map((tree) => markedTree(tree, rubric, result)) };
}
