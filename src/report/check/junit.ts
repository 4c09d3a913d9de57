// JUnit XML: a testsuite for each tree, and a testcase for each test.
import { excerpt } from "../run.ts";
import { printable } from "../text.ts";
import { isOwn } from "./inherited.ts";
import type { CheckResult, TestResult, TreeResult } from "./result.ts";
import { detailsOf, headlineOf, reachOf, remarksOf } from "./summary.ts";

type Attributes = Record<string, string | number>;
type Problem = "failure" | "error" | "skipped";

interface Case {
  name: string;
  seconds: number;
  outcome?: { tag: Problem; type?: string; message: string; details: string };
  output: string;
}

/** Besides the control characters, XML forbids lone surrogates, U+FFFE and U+FFFF even as references. */
function escape(text: string): string {
  return printable(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[&<>"]/g, (character) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[character] ?? "&quot;");
}

/** Text is kept as it is, so the depth of indentation is given, not added afterwards. */
function element(depth: number, tag: string, attributes: Attributes, content: string | string[]): string {
  const pad = "  ".repeat(depth);
  const value = (text: string): string =>
    escape(text).replace(/[\n\t]/g, (blank) => `&#${blank.charCodeAt(0)};`);
  const open = [
    tag,
    ...Object.entries(attributes).map(([name, text]) => `${name}="${value(String(text))}"`),
  ].join(" ");
  if (content.length === 0) return `${pad}<${open}/>`;
  return `${pad}<${open}>${typeof content === "string" ? escape(content) : `\n${content.join("\n")}\n${pad}`}</${tag}>`;
}

/** A search that was cut short has neither passed nor failed, and `skipped` is JUnit's only word for that. */
function caseOf(test: TestResult): Case {
  const name = test.extra ? `${test.name} (extra)` : test.name;
  if (test.verdict === "skipped")
    return { name, seconds: 0, outcome: { tag: "skipped", message: test.reason, details: "" }, output: "" };
  const { verdict, error, findings, seconds } = test;
  const details = detailsOf(test).join("\n");
  const lead = findings.find(isOwn) ?? findings[0];
  const outcome: Case["outcome"] = error
    ? { tag: "error", type: "not-run", message: reachOf(test), details }
    : verdict === "fail"
      ? { tag: "failure", type: lead.kind, message: headlineOf(lead), details }
      : verdict === "incomplete"
        ? { tag: "skipped", message: `incomplete: ${reachOf(test)}`, details }
        : undefined;
  const printed = test.outcomes.filter(Boolean).slice(0, 10).map(excerpt);
  return { name, seconds, outcome, output: [...printed, ...(outcome ? [] : [details])].join("\n") };
}

function casesOf({ status, error, seconds, tests }: TreeResult): Case[] {
  if (!error) return tests.map(caseOf);
  const [message] = error.message.split("\n");
  const outcome = { tag: "error" as const, type: status, message, details: error.message };
  return [{ name: status.replace("-failed", ""), seconds, outcome, output: "" }];
}

function totals(cases: Case[], seconds: number): Attributes {
  const number = (tag: Problem): number => cases.filter(({ outcome }) => outcome?.tag === tag).length;
  return {
    tests: cases.length,
    failures: number("failure"),
    errors: number("error"),
    time: seconds.toFixed(3),
  };
}

function suiteOf(tree: TreeResult): string {
  const cases = casesOf(tree);
  const children = cases.map(({ name, seconds, outcome, output }) =>
    element(2, "testcase", { name, classname: tree.path, time: seconds.toFixed(3) }, [
      ...(outcome
        ? [
            element(
              3,
              outcome.tag,
              { message: outcome.message, ...(outcome.type && { type: outcome.type }) },
              outcome.details,
            ),
          ]
        : []),
      ...(output ? [element(3, "system-out", {}, output)] : []),
    ]),
  );
  const skipped = cases.filter(({ outcome }) => outcome?.tag === "skipped").length;
  const remarks = element(2, "system-out", {}, remarksOf(tree).join("\n"));
  return element(1, "testsuite", { name: tree.path, ...totals(cases, tree.seconds), skipped }, [
    ...children,
    remarks,
  ]);
}

export function renderJunit({ trees }: CheckResult): string {
  const seconds = trees.reduce((sum, tree) => sum + tree.seconds, 0);
  const attributes = { name: "xv6-explore", ...totals(trees.flatMap(casesOf), seconds) };
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element(0, "testsuites", attributes, trees.map(suiteOf))}\n`;
}
