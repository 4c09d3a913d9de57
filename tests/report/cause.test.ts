// Every report of a finding leads with its cause. The causes here are written out, so nothing is run.
import { parsers } from "prettier/plugins/markdown";
import { describe, expect, test } from "vitest";
import { renderCsv } from "../../src/report/check/csv.ts";
import { fixesOf } from "../../src/report/check/fixes.ts";
import { renderGradescope } from "../../src/report/check/gradescope.ts";
import { renderJunit } from "../../src/report/check/junit.ts";
import { renderMarkdown } from "../../src/report/check/markdown.ts";
import { renderCheck } from "../../src/report/check/table.ts";
import { renderFinding } from "../../src/report/finding.ts";
import { ThreadLabels } from "../../src/report/html/thread-labels.ts";
import { renderCause } from "../../src/report/html/cause.ts";
import { markup } from "../../src/report/html/markup.ts";
import { Sources } from "../../src/report/html/source.ts";
import { PLAIN } from "../../src/report/text.ts";
import { cause, finding, lock, nastyCause, result, searched, side, tree } from "./samples.ts";

const CONTROL = /[^\P{Cc}\n]/u;
const frame = (name: string, file: string, line: number) => ({ function: name, file, line, user: false });
const panic = (changes = {}) =>
  finding({
    message: "The kernel panicked: remap.",
    ...{ function: "mappages", file: "vm.c", line: 70 },
    stack: [frame("mappages", "vm.c", 70), frame("growproc", "proc.c", 163)],
    ...changes,
  });
const ownCause = (advice: string | null) =>
  cause({ kind: "finding", message: panic().message, file: "vm.c", line: 70, sides: [], advice });
const waiting = (...waits: [number, number][]) =>
  cause({
    kind: "cycle",
    confirmed: false,
    sides: waits.map(([who, whom]) =>
      side(`thread ${who}`, `waits for lock${whom}`, {
        locks: [lock(`lock${who}`, who)],
        waitsFor: [`thread ${whom}`],
      }),
    ),
  });

describe("the text", () => {
  test("gives the cause, and then how it showed", () => {
    expect(renderFinding(panic({ cause: cause() }), {})).toBe(`panic: p->sz changed after it was read.

  proc.c:160, in growproc
  160 | sz = p->sz;

  Thread 4 read p->sz = 0x3000
    proc.c:160  sz = p->sz;
    holding no lock
  Thread 5 wrote p->sz = 0x4000
    proc.c:170  p->sz = sz;
    holding ptable.lock (taken at proc.c:12)
  Confirmed: a replay with the two in the other order does not fail.

  Hold one lock over both.

  How it showed, at vm.c:70: The kernel panicked: remap.
    mappages  vm.c:70
    growproc  proc.c:163`);
  });

  test("says nothing that the cause does not hold", () => {
    const nowhere = { function: null, file: null, line: null, source: null };
    const sides = [side("CPU 1", "halted", { ...nowhere, locks: null })];
    const bare = cause({ ...nowhere, sides, advice: null, confirmed: false });
    expect(renderFinding(panic({ cause: bare }), {})).toMatch(
      /^panic: .*\n\n {2}CPU 1 halted\n\n {2}How it showed[^]*proc\.c:163$/,
    );
  });

  test("draws a deadlock's cycle, and names its parties once", () => {
    const stack = Array.from({ length: 9 }, (_, i) => frame(`f${i}`, "proc.c", i));
    const sides = [{ message: "Thread 5 sleeps.", stack }];
    const text = renderFinding(
      finding({ kind: "deadlock", stack, sides, cause: waiting([3, 4], [4, 5], [5, 4]) }),
      {},
    );
    expect(text.match(/.*-->.*/g)).toEqual([
      "  thread 3 --waits for--> thread 4",
      "  thread 4 --waits for--> thread 5",
      "  thread 5 --waits for--> thread 4 (which closes the cycle)",
    ]);
    expect(text).toContain("holding lock5 (taken at proc.c:5)");
    expect(text).toMatch(/f3 .*\n +and 5 more calls$/);
    expect(text).not.toContain("Thread 5 sleeps.");
  });

  test("draws no cycle where a chain of waits ends", () => {
    expect(renderFinding(panic({ cause: waiting([4, 5], [3, 4]) }), {})).not.toContain("cycle");
  });

  test("of a finding with nothing behind it differs only in its advice", () => {
    const usual = renderFinding(panic(), {});
    expect(renderFinding(panic({ cause: ownCause("Look.") }), {})).toBe(usual);
    expect(`${renderFinding(panic({ cause: ownCause(null) }), {})}\n\n  Look.`).toBe(usual);
  });
});

describe("check", () => {
  const failing = (name: string, ...findings: unknown[]) =>
    searched(name, { verdict: "fail", findings, hint: "Mind the size." });
  const checked = (each: unknown) => result([tree("mine", { tests: [failing("test_a", each)] })]);
  const table = (each) => renderCheck(each, { style: PLAIN, width: 100 });
  const gradescope = (each) => JSON.parse(renderGradescope(each)).tests[0].output;
  const groups = (...tests) => fixesOf(tests).map((fix) => fix.tests.map(({ name }) => name));
  const FORMATS = Object.entries({ table, renderMarkdown, renderJunit, gradescope });

  test.each(FORMATS)("%s leads with the cause, and keeps the hint", (_, render) => {
    const text = render(checked(panic({ cause: cause() })));
    expect(text).toMatch(/panic, caused at proc\.c:160 [^]*changed after it was read[^]*Hint: Mind the size/);
    expect(text).toMatch(
      /Thread 5 wrote .*proc\.c:170.*holding ptable\.lock[^]*Hold one lock[^]*showed.*remap/,
    );
    expect(text).not.toContain("Look.");
  });

  test.each(FORMATS)("%s is the same with nothing behind the finding", (_, render) => {
    expect(render(checked(panic({ cause: ownCause("Look.") })))).toBe(render(checked(panic())));
  });

  test.each(FORMATS)("%s escapes the cause", (_, render) => {
    expect(render(checked(panic({ cause: nastyCause() })))).not.toMatch(CONTROL);
  });

  test("a cause makes no markup in the Markdown", async () => {
    const types = (node) => [node.type, ...(node.children ?? []).flatMap(types)];
    const text = renderMarkdown(checked(panic({ cause: nastyCause() })));
    const found = types(await parsers.markdown.parse(text, {} as never));
    expect(found.filter((type) => /html|link|inlineCode|image/.test(type))).toEqual([]);
  });

  test("the CSV does not change", () => {
    expect(renderCsv(checked(panic({ cause: cause() })))).toBe(renderCsv(checked(panic())));
  });

  test("one mistake is one fix however it shows, and two that show alike are two", () => {
    const overlap = finding({ kind: "sbrk-overlap", cause: cause({ kind: "stale-copy", line: 170 }) });
    expect(
      groups(
        failing("a", panic({ cause: cause() }), overlap),
        failing("b", overlap),
        failing("c", panic({ cause: cause({ function: "fork" }) })),
        failing("d", panic({ cause: cause({ kind: "bad-free" }) })),
      ),
    ).toEqual([["a", "b"], ["c"], ["d"]]);
  });

  test("a cause in a test's own file does not part findings", () => {
    const inTest = (name: string) => failing(name, panic({ cause: cause({ file: `tests/${name}.c` }) }));
    expect(groups(inTest("a"), inTest("b"))).toEqual([["a", "b"]]);
  });
});

describe("the page", () => {
  const sources = new Sources({ "proc.c": `${"\n".repeat(159)}sz = p->sz;\n` });
  const html = (each) => markup`${renderCause(each, new ThreadLabels([]), sources)}`.text;

  test("marks the line to change, and tells the sides", () => {
    expect(html(cause())).toMatch(/<mark><i>160<\/i>sz = [^]*holding no lock[^]*Confirmed[^]*Hold one lock/);
    expect(html(waiting([4, 5], [5, 4]))).toMatch(/thread 5<.* waits for .*thread 4<.*closes the cycle/);
  });

  test("escapes the cause", () => {
    const text = html(nastyCause());
    expect(text).toContain("&#60;b&#62;&#38;amp;");
    expect(text).not.toContain("<b>&amp;");
    expect(text).not.toMatch(CONTROL);
  });
});

test("the text escapes the cause", () => {
  expect(renderFinding(panic({ cause: nastyCause() }), {})).not.toMatch(CONTROL);
});
