// The suite on one tree that has been built.
import { ruleNumbered, type SkipCause } from "../../assignment.ts";
import type { FindingKind } from "../../detect/finding.ts";
import type { TestResult, TreeResult, ErrorInfo } from "../../report/check/result.ts";
import type { SuiteTest } from "../../tree/suite.ts";
import type { Kernel } from "../kernel.ts";
import { CHECK_TIME, searchOfCheck } from "../options.ts";
import { asksForAll } from "../suites.ts";
import { describeError } from "../describe-error.ts";
import { BuildAhead } from "./build-ahead.ts";
import type { CheckOptions } from "./options.ts";
import { inLanes } from "./pool.ts";
import type { Store } from "./store.ts";
import { infoOf, searchTest, type TestContext, unsearched } from "./test.ts";

/** The kinds of warning that are about the kernel, whichever test it runs. */
const OF_THE_TREE = ["boot", "detector-off"];

/** These spoil nothing that comes after them, so once their own rule has failed for one, other tests can look past it. */
const HARMLESS: FindingKind[] = ["leak", "spin-wait"];

const harmlessOwnedBy = ({ rule }: SuiteTest): FindingKind[] =>
  HARMLESS.filter((kind) => ruleNumbered(rule)?.owns.includes(kind));

export type Verdicts = Pick<TreeResult, "status" | "error" | "threadApi" | "warnings" | "tests">;

export interface TreeContext extends TestContext {
  tests: SuiteTest[];
  settings: CheckOptions;
  store: Store;
  /** How many of its tests may run at once. */
  lanes: number;
  signal: AbortSignal | undefined;
  onStart: (test: string) => void;
  /** Told of the verdicts so far, after each search. */
  onSearched: (verdicts: Verdicts) => void;
}

const OTHER_SUITES = "The suites process, cow and fs need no threads: `check --suite all` runs them.";

/** What a tree's threads, or its lack of them, mean for the tests that were asked for. */
function threadApiFor(
  kernel: Kernel,
  { tests, settings }: TreeContext,
): { lines: string[]; status: Verdicts["status"]; skippedFor?: SkipCause } {
  const ofThreads = tests.filter(({ suite }) => suite === "threads").length;
  if (ofThreads === 0) return { lines: [], status: "checked" };
  const { kind, lines } = kernel.threadApi();
  if (kind !== "none" && kind !== "unknown") return { lines, status: "checked" };
  if (ofThreads === tests.length) return { lines: [...lines, OTHER_SUITES], status: "unknown-api" };
  if (kind === "unknown" || !asksForAll(settings.suite))
    return { lines, status: "checked", skippedFor: "api" };
  return {
    lines: ["This tree has no threads, so their suite is left out."],
    status: "checked",
    skippedFor: "design",
  };
}

export async function checkKernel(kernel: Kernel, context: TreeContext): Promise<Verdicts> {
  const { tests, settings, pool, store, signal, deadline } = context;
  const api = threadApiFor(kernel, context);
  const threadApi = api.lines;
  const results = new Map<SuiteTest, TestResult>();
  const unbuilt: ErrorInfo[] = [];
  let bootError: ErrorInfo | undefined;
  const without = (test: SuiteTest, why: Parameters<typeof unsearched>[3]): TestResult =>
    unsearched(test, kernel.system.name, searchOfCheck(settings, test), why);
  const verdicts = (): Verdicts => ({
    status: api.status,
    threadApi,
    ...hoistWarnings(tests.map((test) => results.get(test) ?? without(test, "interrupted"))),
  });

  const owners = tests.filter((test) => harmlessOwnedBy(test).length > 0);
  const others = tests.filter((test) => !owners.includes(test));
  const programs = new BuildAhead([...owners, ...others], (test) => kernel.withSuiteTest(test.name));

  const judge = async (test: SuiteTest, charged: FindingKind[]): Promise<TestResult> => {
    const excused = test.suite === "threads" ? charged : [];
    const search = searchOfCheck({ ...settings, ignore: [...(settings.ignore ?? []), ...excused] }, test);
    const saved = store.recall(test.name, { budget: search.budget.total, excused });
    if (saved) return saved;
    if (deadline.left < -CHECK_TIME.overtime) return without(test, "time");
    context.onStart(test.name);
    const added = await programs.take(test).catch((error: unknown) => {
      unbuilt.push(describeError(error));
      throw error;
    });
    if ("skipped" in added)
      return {
        ...infoOf(test),
        verdict: "skipped",
        reason: added.skipped,
        skippedFor: api.skippedFor ?? added.skippedFor,
      };
    const target = { system: added.system, command: added.name, test };
    const { result, error, failedToBoot } = await searchTest(target, search, excused, context);
    if (failedToBoot) bootError = error;
    return result ? { ...infoOf(test), ...result } : without(test, error!);
  };
  const judgeAll = (chosen: SuiteTest[], excused: FindingKind[]): Promise<void> =>
    inLanes(chosen, context.lanes, async (test) => {
      if (bootError || signal?.aborted) return;
      const result = await judge(test, excused).catch((error: unknown) =>
        without(test, describeError(error)),
      );
      // An interruption may have cut the search of the base, or the build.
      if (signal?.aborted && (context.base || (result.verdict !== "skipped" && result.error))) return;
      results.set(test, result);
      if (result.verdict !== "skipped" && !result.resumed) context.onSearched(verdicts());
    });

  await judgeAll(owners, []);
  const isCharged = (harmless: FindingKind): boolean =>
    owners.some((test) => {
      const result = results.get(test);
      const findings = result?.verdict === "fail" ? result.findings : [];
      return harmlessOwnedBy(test).includes(harmless) && findings.some((each) => each.kind === harmless);
    });
  await judgeAll(others, HARMLESS.filter(isCharged));
  await programs.settle();

  const failed = (status: Verdicts["status"], error: ErrorInfo): Verdicts => ({
    ...{ status, error, threadApi },
    ...{ warnings: [], tests: [] },
  });
  const tried = [...results.values()].filter(({ verdict }) => verdict !== "skipped").length;
  if (signal?.aborted) return verdicts();
  if (tried > 0 && tried === unbuilt.length) {
    const [first] = unbuilt.toSorted((a, b) => (a.message < b.message ? -1 : 1));
    return failed("build-failed", first);
  }
  if (tried === 0) {
    const target = { system: kernel.system, command: "", test: undefined };
    const search = { ...searchOfCheck(settings, tests[0]), time: deadline.left };
    bootError = (await pool.run({ work: "boot", target, search })).error;
  }
  return bootError ? failed("boot-failed", bootError) : verdicts();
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
