// From the results of the suite's tests to rules, fixes and the table.
import { expect, test } from "vitest";
import { fixesOf } from "../../src/report/check/fixes.ts";
import { renderCheck } from "../../src/report/check/table.ts";
import { PLAIN } from "../../src/report/text.ts";
import { failing, result, skipped, suiteWith, tree } from "./samples.ts";

const tableOf = (tests, changes = {}) =>
  renderCheck(result([tree("mine", { tests, ...changes })]), { style: PLAIN, width: 100 });
const headline = (tests) => tableOf(tests).split("\n")[1].trim();

test.each([
  [{}, "12 of 12 rules"],
  [{ exec: failing(), fds: failing() }, "12 of 12 rules"],
  [{ lock: failing(), contend: failing(), full: failing() }, "10 of 12 rules"],
  [{ lock: { verdict: "incomplete", stoppedBy: "time" } }, "11 of 12 rules (1 incomplete)"],
  [{ stack: skipped("design") }, "11 of 11 rules (1 more not for this API)"],
  [{ nospin: skipped("missing"), badlock: skipped("missing") }, "11 of 12 rules (1 skipped)"],
  [{ badstack: skipped("adapter") }, "11 of 12 rules (1 skipped)"],
])("the table leads with the required rules that are met (%#)", (changes, words) => {
  expect(headline(suiteWith(changes))).toBe(`required: ${words}`);
});

test("a rule is not met by some of its tests", () => {
  const tests = suiteWith().filter(({ name }) => ["test_lock", "test_inherit"].includes(name));
  expect(headline(tests)).toBe("required: 1 of 1 rule (11 more not checked in full)");
});

test("a fix is listed once, under the rule that it breaks, and the urgent ones come first", () => {
  const early = { kind: "pgdir-freed-in-use", function: "wait" };
  const lost = { kind: "deadlock", function: "sys_lock" };
  const said = (file: string) => ({ kind: "output", message: "FAIL: cannot join", file, preemptions: 0 });
  const fixes = fixesOf(
    suiteWith({
      ...{ clone: failing(early), exit: failing(early), zombie: failing({ ...early, line: 7 }) },
      ...{ lock: failing(lost), wakeup: failing(lost) },
      ...{ ids: failing(said("test_ids.c")), inherit: failing(said("test_inherit.c")) },
      exec: failing({ function: "exec", preemptions: 0 }),
    }),
  );
  expect(fixes.map(({ rule, tests }) => [rule?.number, ...tests.map(({ name }) => name)])).toEqual([
    [3, "test_ids", "test_inherit"],
    [11, "test_clone", "test_exit", "test_zombie"],
    [9, "test_lock", "test_wakeup"],
    [undefined, "test_exec"],
  ]);
});

test("a test that has failed is not said to be out of time", () => {
  const text = tableOf(suiteWith({ lock: { ...failing(), depthCovered: 0, stoppedBy: "time" } }));
  expect(text).toMatch(/test_lock +FAIL +race, depth 1/);
  expect(text).not.toMatch(/out of time|--time/);
});

test("a refusal and the chosen folder are told", () => {
  const tests = suiteWith({ exec: { outcomes: ["NOTE: it refuses exec\nPASS\n"] } });
  const text = tableOf(tests, { root: "p4", otherRoots: ["p1"] });
  expect(text).toMatch(/test_exec +pass .*\n +note: it refuses exec/);
  expect(text).toMatch(/folder: +p4, .* and not p1/);
});
