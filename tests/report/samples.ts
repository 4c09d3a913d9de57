// Results of a check, with text in them that would harm any format that took it for markup.
import { marked } from "../../src/api/check/marks.ts";
import { judgeRules } from "../../src/api/check/rules.ts";
import { CHECK_FORMAT, CHECK_VERSION, type CheckResult } from "../../src/report/check/result.ts";
import { suiteTests } from "../../src/tree/suite.ts";

export const NASTY = "=cmd|' /C calc'!A0, \"q\" <b>&amp; ]]> ``` [x](http://y) \x1b[2J\x00\uffff\ud800\nسلام";

export function searched(name: string, changes = {}) {
  return {
    ...{
      name,
      description: "it works",
      rule: 1,
      tier: "required",
      extra: false,
      verdict: "pass",
      depthCovered: 2,
      stoppedBy: null,
    },
    ...{ schedules: 10, completeRuns: 5, instructions: 1000, seconds: 0.5 },
    ...{ outcomes: ["PASS\n"], outcomeTraces: [null], findings: [], warnings: [], assumptions: [] },
    ...{ command: name, kernel: "k", cpus: 2, strategy: "exhaustive", depth: 2, concurrent: true },
    ...changes,
  };
}

export function finding(changes = {}) {
  const place = { function: "growproc", file: "proc.c", line: 163 };
  const stack = [{ ...place, user: false }];
  return {
    kind: "panic",
    message: NASTY,
    ...place,
    stack,
    sides: [],
    advice: "Look.",
    preemptions: 1,
    trace: "t.xv6trace",
    ...changes,
  };
}

export function tree(path: string, { tests = [], ...changes } = {}) {
  return {
    path,
    root: ".",
    otherRoots: [],
    status: "checked",
    workarounds: [],
    threadApi: [],
    warnings: [],
    seconds: 1,
    resumed: false,
    rules: judgeRules(tests),
    tests,
    ...changes,
  };
}

export function result(trees: unknown[], changes = {}) {
  const shards = { count: 1, included: [1] };
  return marked({
    format: CHECK_FORMAT,
    version: CHECK_VERSION,
    settings: { depth: 2 },
    shards,
    pending: [],
    trees,
    ...changes,
  } as CheckResult);
}

/** The whole suite, passing but for the changes to some tests. */
export const suiteWith = (changes: Record<string, object> = {}) =>
  suiteTests(["threads"]).map(({ name, rule, tier, extra }) =>
    searched(name, { rule, tier, extra, ...changes[name.replace("test_", "")] }),
  );
export const failing = (changes = {}) => ({
  verdict: "fail",
  findings: [finding({ message: "Oops.", ...changes })],
});
export const skipped = (skippedFor: string) => ({ verdict: "skipped", reason: "none", skippedFor });

export const CLASS = result([
  tree(NASTY, {
    tests: [
      searched("test_a"),
      searched("test_b", { rule: 2, verdict: "fail", findings: [finding()], outcomes: [NASTY] }),
      searched("test_c", { rule: 3, verdict: "incomplete", depthCovered: 1, stoppedBy: "time" }),
      searched("test_d", { rule: null, tier: "beyond", extra: true }),
      searched("test_e", {
        rule: 13,
        tier: "extra-credit",
        extra: true,
        verdict: "fail",
        findings: [finding({ preemptions: 0 })],
      }),
      {
        name: "test_f",
        description: "locks",
        rule: 8,
        tier: "required",
        extra: false,
        verdict: "skipped",
        reason: "no locks",
        skippedFor: "missing",
      },
    ],
  }),
  tree("broken", { status: "build-failed", error: { message: NASTY, ourFault: false } }),
]);

const place = (name: string, line: number, source: string) => ({
  function: name,
  file: "proc.c",
  line,
  source,
});

export function side(who: string, did: string, changes = {}) {
  return { who, did, at: 100, ...place("growproc", 160, "sz = p->sz;"), locks: [], waitsFor: [], ...changes };
}

export const lock = (name: string, line: number) => ({ name, ...place("take", line, `acquire(&${name});`) });

export function cause(changes = {}) {
  return {
    kind: "race",
    message: "p->sz changed after it was read.",
    ...place("growproc", 160, "sz = p->sz;"),
    sides: [
      side("thread 4", "read p->sz = 0x3000"),
      side("thread 5", "wrote p->sz = 0x4000", {
        ...place("growproc", 170, "p->sz = sz;"),
        locks: [lock("ptable.lock", 12)],
      }),
    ],
    advice: "Hold one lock over both.",
    confirmed: true,
    ...changes,
  };
}

/** With harmful text in every field that holds any. */
export function nastyCause() {
  const where = { function: NASTY, file: NASTY, source: NASTY };
  const sides = [
    side(NASTY, NASTY, { ...where, locks: [{ ...lock(NASTY, 1), ...where }], waitsFor: [NASTY] }),
  ];
  return cause({ message: NASTY, advice: NASTY, ...where, sides });
}
