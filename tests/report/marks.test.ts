// From verdicts to marks, and the marks in each format.
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { renderCsv } from "../../src/report/check/csv.ts";
import { renderGrades } from "../../src/report/check/grades.ts";
import { renderGradescope } from "../../src/report/check/gradescope.ts";
import { renderJunit } from "../../src/report/check/junit.ts";
import { renderMarkdown } from "../../src/report/check/markdown.ts";
import { renderCheck } from "../../src/report/check/table.ts";
import { renderFinding } from "../../src/report/finding.ts";
import { PLAIN } from "../../src/report/text.ts";
import { suiteTests } from "../../src/tree/suite.ts";
import { failing, finding, result, skipped, suiteWith, tree } from "./samples.ts";

const FULL = suiteTests(["threads"]).filter(({ tier }) => tier === "required").length;
const EXTRA = suiteTests(["threads"]).filter(({ tier }) => tier === "extra-credit").length;
const INCOMPLETE = { verdict: "incomplete", stoppedBy: "budget", depthCovered: 1 };
const INHERITED = failing({ inherited: true });
const OURS = { message: "lost", ourFault: true };

const checked = (changes = {}, more = {}) => result([tree("mine", { tests: suiteWith(changes) })], more);
const tableOf = (each) => renderCheck(each, { style: PLAIN, width: 100 });
const rowsOf = (each) => parse(renderGrades(each), { bom: true, columns: true });

describe("the score", () => {
  test.each([
    ["all passes", {}, FULL + EXTRA, FULL, []],
    ["extra credit makes up for nothing", { growproc: failing() }, FULL - 1, FULL, []],
    ["beyond costs nothing", { exec: failing(), malloc: INCOMPLETE }, FULL + EXTRA, FULL, []],
    ["a missing part scores 0", { lock: skipped("missing") }, FULL - 1, FULL, []],
    ["another design is left out", { stack: skipped("design") }, FULL - 1 + EXTRA, FULL - 1, []],
    ["inherited costs nothing", { lock: INHERITED }, FULL + EXTRA, FULL, []],
    [
      "its own finding beside one does",
      { lock: { ...INHERITED, findings: [...INHERITED.findings, finding()] } },
      FULL - 1,
      FULL,
      [],
    ],
    [
      "inherited, and cut short",
      { lock: { ...INHERITED, stoppedBy: "budget" } },
      FULL - 1,
      FULL,
      [/cut short: test_lock$/],
    ],
    [
      "incomplete",
      { lock: INCOMPLETE, exit: INCOMPLETE },
      FULL - 2,
      FULL,
      [/^incomplete: test_lock, test_exit$/],
    ],
    ["incomplete extra credit", { fds: INCOMPLETE }, FULL + EXTRA - 1, FULL, [/test_fds/]],
    ["an adapter", { ids: skipped("adapter") }, FULL - 1, FULL, [/adapter: test_ids/]],
    ["our fault", { ids: { ...INCOMPLETE, error: OURS } }, FULL - 1, FULL, [/fault of xv6-explore/]],
  ])("%s", (_, changes, score, maxScore, reasons) => {
    const needsLook = reasons.map((reason) => expect.stringMatching(reason));
    expect(checked(changes).trees[0]).toMatchObject({ score, maxScore, needsLook });
  });

  test.each([
    [{ status: "build-failed", error: { ...OURS, ourFault: false } }, 0, "does not build"],
    [{ status: "boot-failed", error: { ...OURS, ourFault: false } }, 0, "does not boot"],
    [{ status: "boot-failed", error: OURS }, null, "a fault of xv6-explore"],
    [{ status: "unknown-api" }, null, "no thread API was recognised"],
    [{}, null, "not run: test_lock, test_exit"],
  ])("of a tree with no verdicts is out of the tests that were asked for (%#)", (changes, score, why) => {
    const settings = { tests: ["test_lock", "test_exit", "test_exec"] };
    const { trees } = result([tree("a", changes)], { settings });
    expect(trees).toMatchObject([{ score, maxScore: 2, needsLook: [why] }]);
  });

  test("of an interrupted tree is not known, even if all has passed", () => {
    expect(checked({}, { pending: ["mine"] }).trees).toMatchObject([
      { score: null, needsLook: [expect.any(String)] },
    ]);
  });

  test("has extra credit up to its cap, or holds that much back", () => {
    const rubric = {
      tests: { test_lock: 0.1, test_exit: 0.2, test_fds: 2, test_exec: 2 },
      extraCreditCap: 2.5,
    };
    expect(checked({ join: failing() }, { rubric }).trees).toMatchObject([
      { score: 2.8, maxScore: 0.3, extraCredit: 2.5, heldBack: 0 },
    ]);
    const short = checked({ exit: failing() }, { rubric });
    expect(short.trees).toMatchObject([{ score: 0.1, extraCredit: 0, heldBack: 2.5 }]);
    expect(tableOf(short)).toContain("score: 0.1 of 0.3 (2.5 points of extra credit held back");
  });

  test("is the sum of Gradescope's, has no dust, and is full only if all that is required is earned", () => {
    const names = ["lock", "exit", "join", "fds", "zombie", "exec"];
    const state = fc.constantFrom({}, {}, {}, INHERITED, failing(), INCOMPLETE, skipped("missing"));
    const points = fc.integer({ min: 1, max: 999 }).map((each) => each / 100);
    const each = fc.array(fc.tuple(state, points), { minLength: 6, maxLength: 6 });
    const property = fc.property(each, fc.option(points), (drawn, extraCreditCap) => {
      const tests = Object.fromEntries(names.map((name, i) => [`test_${name}`, drawn[i][1]]));
      const changes = Object.fromEntries(names.map((name, i) => [name, drawn[i][0]]));
      const marked = checked(changes, { rubric: { tests, extraCreditCap } });
      const [{ score, maxScore }] = marked.trees;
      const graded = JSON.parse(renderGradescope(marked));
      const isEarned = drawn.slice(0, 3).every(([one]) => one === INHERITED || !("verdict" in one));
      expect((score ?? 0) >= maxScore).toBe(isEarned);
      expect(graded.score).toBe(score ?? 0);
      expect(graded.score).toBeLessThan(maxScore + (extraCreditCap ?? Infinity) + 0.001);
      expect(graded.tests.reduce((sum, test) => sum + test.score, 0)).toBeCloseTo(graded.score, 6);
      expect(graded.tests.reduce((sum, test) => sum + test.max_score, 0)).toBeCloseTo(maxScore, 6);
      expect(JSON.stringify(marked)).not.toMatch(/\.\d{3}/);
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

describe("an inherited failure", () => {
  const marked = checked({ lock: INHERITED });

  test.each(Object.entries({ tableOf, renderMarkdown, renderGradescope }))(
    "shows in %s, and is not to fix",
    (_, render) => {
      expect(render(marked)).toMatch(
        /the base fails too: test.?_lock[^]*panic at proc.c:163 \(race, depth 1, inherited\)/,
      );
      expect(render(marked)).not.toMatch(/To fix|FAIL/);
    },
  );

  test("shows in the other formats, but for the CSV", () => {
    expect(renderJunit(marked)).toMatch(/<failure message="[^"]*inherited/);
    expect(rowsOf(marked)).toMatchObject([{ inherited: "test_lock", "needs a look": "no" }]);
    expect(renderFinding(INHERITED.findings[0], {})).toContain("Inherited");
    expect(renderCsv(marked)).toBe(renderCsv(checked({ lock: failing() })));
  });
});

test("what needs a look is said first to Gradescope, and in the table and the report", () => {
  const marked = checked({ lock: INCOMPLETE });
  expect(JSON.parse(renderGradescope(marked)).output).toMatch(/^NEEDS A LOOK.*incomplete: test_lock\n/);
  for (const text of [tableOf(marked), renderMarkdown(marked)])
    expect(text).toMatch(/1 point not judged[^]*needs a look: incomplete: test_lock/);
});

describe("the grades", () => {
  test("have a row for each submission, with an empty cell for what is not known", () => {
    const trees = [
      tree("d", { tests: suiteWith({ lock: failing(), stack: skipped("design") }) }),
      tree("a", { status: "unknown-api" }),
      tree("c", { status: "build-failed", error: { message: "no", ourFault: false } }),
    ];
    const rows = rowsOf(result(trees, { pending: ["b"], shards: { count: 2, included: [1] } }));
    expect(rows).toMatchObject([
      { submission: "a", score: "", maximum: `${FULL}`, percent: "", "needs a look": "yes", "rule 1": "" },
      { submission: "b", score: "", why: "the check did not finish" },
      { submission: "c", score: "0", percent: "0", why: "does not build", "rule 1": "0" },
      {
        submission: "d",
        score: `${FULL - 2}`,
        "held back": `${EXTRA}`,
        "rule 2": "",
        "rule 7": "3",
        why: "",
      },
      { submission: "(shard 2 of 2)", score: "", "needs a look": "yes" },
    ]);
  });

  test("keep names from being taken for numbers, dates or formulas", () => {
    const nameIn = (path: string) => rowsOf(result([], { pending: [path] }))[0].submission;
    for (const path of [
      "علی\u200cرضا",
      "class/007",
      "./1-2",
      "9912345",
      "may",
      "2000mahan",
      "12_34",
      'a,"b"',
      ".",
    ])
      expect(nameIn(path)).toBe(path);
    for (const path of [
      "007",
      "1-2",
      "1e5",
      "Mar-1",
      "3 pm",
      "TRUE",
      "401234567890",
      "۰۰۷",
      "=1+1",
      "@a",
      "-a",
    ])
      expect(nameIn(path)).toBe(`./${path}`);
    expect(renderGrades(checked())).toMatch(/^\ufeffsubmission,.*\r\nmine,.*\r\n$/);
  });

  test("are the same however the check went", () => {
    const checks = [1, 2].map((n) => {
      const error = { message: `/tmp/${n}`, ourFault: false };
      const lock = { ...INCOMPLETE, depthCovered: n, schedules: n };
      const trees = [
        tree("a", { tests: suiteWith({ lock }), seconds: n, resumed: n > 1 }),
        tree("b", { status: "build-failed", error }),
      ];
      return renderGrades(result(n > 1 ? trees.reverse() : trees));
    });
    expect(checks[0]).toBe(checks[1]);
  });
});
