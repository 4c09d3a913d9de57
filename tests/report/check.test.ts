import { execFileSync } from "node:child_process";
import { parsers } from "prettier/plugins/markdown";
import { describe, expect, test } from "vitest";
import { renderCsv } from "../../src/report/check/csv.ts";
import { renderGradescope } from "../../src/report/check/gradescope.ts";
import { renderJunit } from "../../src/report/check/junit.ts";
import { renderMarkdown } from "../../src/report/check/markdown.ts";
import { renderCheck } from "../../src/report/check/table.ts";
import { PLAIN } from "../../src/report/text.ts";
import { needs } from "../support/tools.ts";
import { CLASS, result } from "./samples.ts";

const python = (script: string, input: string) =>
  JSON.parse(
    execFileSync("python3", ["-X", "utf8", "-c", `import sys, json\n${script}`], { input, encoding: "utf8" }),
  );

test("the table labels races, causes and what was really covered", () => {
  const text = renderCheck(CLASS, { style: PLAIN, width: 100 });
  expect(text).toMatch(/test_a +pass +depth 2\n/);
  expect(text).toMatch(/test_b +FAIL +race, depth 1 +panic +see fix 1\n/);
  expect(text).toMatch(
    /1\. panic at proc\.c:163 .*: rule 2\n[^]*Fails test_b, test_e\.\n +xv6-explore replay t\.xv6trace/,
  );
  expect(text).toMatch(/test_c +incomplete +depth 1, out of time/);
  expect(text).toMatch(/test_e +FAIL +always/);
  expect(text).toMatch(/test_f +skipped +no locks/);
  expect(text).toMatch(/rule 1 2 +3 8 13 +score +tree\n +\? FAIL \? - FAIL 1\/4! +=cmd/);
  expect(text).toContain("broken build-failed");
  expect(text).not.toMatch(/[^\P{Cc}\n]/u);
});

describe.runIf(needs("python3"))("another program's parser", () => {
  test("reads the JUnit XML, with counts that fit its cases", () => {
    const script = `import xml.etree.ElementTree as E
root = E.fromstring(sys.stdin.buffer.read())
print(json.dumps([[s.attrib, [[r.tag for r in c if r.tag != "system-out"] for c in s.iter("testcase")]] for s in root]))`;
    const [[first, cases], [second, build]] = python(script, renderJunit(CLASS));
    expect(first).toMatchObject({ tests: "6", failures: "2", errors: "0", skipped: "2" });
    expect(first.name).toMatch(/"q" <b>&amp; ]]> .*\nسلام$/);
    expect(cases).toEqual([[], ["failure"], ["skipped"], [], ["failure"], ["skipped"]]);
    expect([second.errors, build]).toEqual(["1", [["error"]]]);
  });

  test("reads the CSV, in which no cell is a formula", () => {
    const csv = renderCsv(CLASS);
    const rows = python("import csv\nprint(json.dumps(list(csv.DictReader(sys.stdin, strict=True))))", csv);
    expect(csv.split("\r\n")).toHaveLength(9);
    expect(rows[1]).toMatchObject({
      test: "test_b",
      verdict: "fail",
      kind: "panic",
      line: "163",
      preemptions: "1",
    });
    expect(rows[1].message).toMatch(/^'=cmd.*, "q" .*سلام$/);
    expect(rows[6]).toMatchObject({ tree: "broken", status: "build-failed", test: "" });
    expect(rows.flatMap(Object.values).filter((cell) => /^[=+\-@]/.test(cell))).toEqual([]);
  });
});

test("Gradescope gets the marks of each test, and only plain text", () => {
  const graded = JSON.parse(renderGradescope(result([CLASS.trees[0]])));
  expect(graded).toMatchObject({
    score: 1,
    output_format: "text",
    test_output_format: "text",
    test_name_format: "text",
  });
  expect(graded.tests.map(({ score, max_score, status }) => [score, max_score, status])).toEqual([
    [1, 1, "passed"],
    [0, 1, "failed"],
    [0, 1, undefined],
    [0, 0, "passed"],
    [0, 0, "failed"],
    [0, 1, "failed"],
  ]);
  const unbuilt = JSON.parse(renderGradescope(result([CLASS.trees[1]])));
  expect(unbuilt).toMatchObject({ score: 0, output: expect.stringContaining("<b>") });
});

test("the Markdown holds each output, and a kernel's text makes no markup", async () => {
  const flatten = (node) => [node, ...(node.children ?? []).flatMap(flatten)];
  const nodes = flatten(await parsers.markdown.parse(renderMarkdown(CLASS), {} as never));
  const ofType = (type: string) => nodes.filter((node) => node.type === type);
  expect(["html", "link", "inlineCode", "image"].flatMap(ofType)).toEqual([]);
  expect(ofType("heading")).toHaveLength(1 + 2 + 6);
  expect(ofType("tableRow").map(({ children }) => children.length)).toEqual([
    ...Array(6).fill(3),
    ...Array(7).fill(4),
  ]);
  expect(ofType("code").map(({ value }) => value)).toEqual(
    expect.arrayContaining(["PASS", expect.stringMatching(/^=cmd.*```.*\nسلام$/)]),
  );
});
