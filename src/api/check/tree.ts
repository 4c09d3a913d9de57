// The suite on one tree that has been built.
import { ruleNumbered } from "../../assignment.ts";
import type { FindingKind } from "../../detect/finding.ts";
import { DEFAULT_DEPTH } from "../../explore/options.ts";
import type { SearchedTest, TestInfo, TestResult, TreeResult, Trouble } from "../../report/check/result.ts";
import type { RunResult } from "../../report/result.ts";
import type { SuiteTest } from "../../tree/suite.ts";
import type { Kernel } from "../kernel.ts";
import { cpusOf } from "../options.ts";
import type { Target } from "../program.ts";
import { type Job, shareTime } from "./budget.ts";
import type { Pool } from "./pool.ts";
import { troubleOf } from "../trouble.ts";
import type { Task } from "./worker.ts";

/** The kinds of warning that are about the kernel, whichever test it runs. */
const OF_THE_TREE = ["boot", "detector-off"];

/** A test that has failed goes on for this many seconds to look for more, and leaves the rest to those with no verdict yet. */
const LOOK_PAST_SECONDS = 2;

/** These spoil nothing that comes after them, so once their own rule has failed for one, other tests can look past it. */
const HARMLESS: FindingKind[] = ["leak", "spin-wait"];

const harmlessOwnedBy = ({ rule }: SuiteTest): FindingKind[] =>
  HARMLESS.filter((kind) => ruleNumbered(rule)?.owns.includes(kind));

/** A test's claim to time: each preemption multiplies the work, and what is required counts double. */
const weightOf = ({ depth, extra }: SuiteTest): number => 3 ** (depth ?? DEFAULT_DEPTH) * (extra ? 1 : 2);

export interface Sitting {
  tests: SuiteTest[];
  settings: Task["settings"];
  pool: Pool;
  /** How many of its tests may run at once. */
  lanes: number;
  secondsLeft: () => number;
  signal: AbortSignal | undefined;
  onTest: (name: string) => void;
}

export type Verdicts = Pick<TreeResult, "status" | "error" | "threadApi" | "warnings" | "tests">;

const infoOf = ({ name, description, rule, tier, extra }: SuiteTest): TestInfo => ({
  name,
  description,
  rule,
  tier,
  extra,
});

export async function checkKernel(kernel: Kernel, sitting: Sitting): Promise<Verdicts> {
  const { tests, settings, pool, signal } = sitting;
  const { kind, lines: threadApi } = kernel.threadApi();
  const results = new Map<SuiteTest, TestResult>();
  const notRun = (test: SuiteTest, error?: Trouble): void =>
    void results.set(test, unsearched(test, kernel, settings, error));
  const failed = (status: Verdicts["status"], error: Trouble): Verdicts => ({
    status,
    error,
    threadApi,
    warnings: [],
    tests: [],
  });

  const targets: Target[] = [];
  let buildError: Trouble | undefined;
  for (const test of tests) {
    try {
      const added = await kernel.withSuiteTest(test.name);
      if ("skipped" in added)
        results.set(test, {
          ...infoOf(test),
          verdict: "skipped",
          reason: added.skipped,
          skippedFor: added.skippedFor,
        });
      else targets.push({ system: added.system, command: added.name, test });
    } catch (error) {
      signal?.throwIfAborted();
      notRun(test, troubleOf(error));
      buildError ??= troubleOf(error);
    }
  }
  if (targets.length === 0) {
    if (buildError) return failed("build-failed", buildError);
    const { error } = await pool.run({
      target: { system: kernel.system, command: "", test: undefined },
      settings,
    });
    if (error) return failed("boot-failed", error);
  }

  const charged = (): FindingKind[] =>
    [...results].flatMap(([test, result]) =>
      harmlessOwnedBy(test).filter(
        (kind) => result.verdict === "fail" && result.findings.some((finding) => finding.kind === kind),
      ),
    );
  let bootError: Trouble | undefined;
  const jobOf = (target: Target, test: SuiteTest): Job => ({
    weight: weightOf(test),
    isFirst: harmlessOwnedBy(test).length > 0,
    async attempt(time) {
      const earlier = results.get(test) as SearchedTest | undefined;
      if (!earlier) notRun(test);
      if (bootError || signal?.aborted) return false;
      sitting.onTest(test.name);
      const limits =
        settings.strategy === "exhaustive" ? { share: time, lookPast: LOOK_PAST_SECONDS } : { time };
      const excused = harmlessOwnedBy(test).length > 0 ? [] : charged();
      const ignore = [...(settings.ignore ?? []), ...excused];
      const { result, error, failedToBoot } = await pool.run({
        target,
        settings: { ...settings, ...limits, ignore, depth: depthFor(test, settings) },
      });
      if (failedToBoot) bootError = error;
      if (!result) notRun(test, error);
      else if (
        result.verdict === "fail" ||
        result.stoppedBy === "unchecked" ||
        (result.depthCovered ?? -1) >= (earlier?.depthCovered ?? -1)
      )
        results.set(test, { ...infoOf(test), ...unlessBlind(result, test, excused) });
      return result?.verdict === "incomplete" && result.stoppedBy === "time";
    },
  });
  // The light ones go first, so that the time they do not need goes to those that do.
  const jobs = targets.map((target) => jobOf(target, target.test!)).sort((a, b) => a.weight - b.weight);
  await shareTime(jobs, sitting.lanes, sitting.secondsLeft);
  if (bootError) return failed("boot-failed", bootError);

  const status = kind === "unknown" || kind === "none" ? "unknown-api" : "checked";
  return { status, threadApi, ...hoistWarnings(tests.map((test) => results.get(test)!)) };
}

/** A test that relies on a kind of finding has not passed while that kind is looked past. */
function unlessBlind(result: RunResult, { reliesOn }: SuiteTest, excused: FindingKind[]): RunResult {
  const kind = excused.find((each) => reliesOn.includes(each));
  if (!kind || result.verdict !== "pass") return result;
  const message = `a ${kind} of its own would not show beside the one that fails another rule: fix that first`;
  const warnings = [...result.warnings, { kind: "unchecked", message }];
  return { ...result, verdict: "incomplete", stoppedBy: "unchecked", warnings };
}

function depthFor(test: SuiteTest, { depth, strategy }: Task["settings"]): number | undefined {
  return test.depth === null || strategy !== "exhaustive" ? depth : Math.min(depth ?? Infinity, test.depth);
}

/** A test that has no result: for an error, or else because the check was interrupted. */
function unsearched(
  test: SuiteTest,
  kernel: Kernel,
  settings: Task["settings"],
  error: Trouble | undefined,
): SearchedTest {
  return {
    ...infoOf(test),
    verdict: "incomplete",
    error,
    stoppedBy: error ? null : "interrupted",
    depthCovered: null,
    ...{ schedules: 0, completeRuns: 0, instructions: 0, seconds: 0 },
    ...{ outcomes: [], outcomeTraces: [], findings: [], warnings: [], assumptions: [] },
    command: test.name,
    kernel: kernel.system.name,
    cpus: cpusOf(settings),
    strategy: settings.strategy ?? "exhaustive",
    depth: depthFor(test, settings) ?? DEFAULT_DEPTH,
    concurrent: true,
  };
}

function hoistWarnings(all: TestResult[]): Pick<Verdicts, "warnings" | "tests"> {
  const hoisted = all
    .flatMap((test) => (test.verdict === "skipped" ? [] : test.warnings))
    .filter(({ kind }) => OF_THE_TREE.includes(kind));
  const tests = all.map((test) =>
    test.verdict === "skipped"
      ? test
      : { ...test, warnings: test.warnings.filter((each) => !hoisted.includes(each)) },
  );
  // The addresses in a message may differ from one disk to the next.
  const byWording = new Map(hoisted.map((warning) => [warning.message.replace(/0x[0-9a-f]+/g, ""), warning]));
  return { warnings: [...byWording.values()], tests };
}
