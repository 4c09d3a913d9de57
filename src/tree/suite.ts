// The thread tests that ship in xv6/tests, and what their opening comments declare.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { bundledTreeDir } from "./bundled.ts";

export interface SuiteTest {
  name: string;
  description: string;
  /** Whether it tests extra credit, or more than the assignment asks. */
  extra: boolean;
  /** `locks`, `library-threads`. */
  needs: string[];
  /** The kinds of finding that are part of the test. */
  expects: string[];
}

const SUITE = join(bundledTreeDir(), "tests");

export function suiteTestPath(name: string): string {
  return join(SUITE, `${name}.c`);
}

function parseSuiteTest(name: string, source: string): SuiteTest {
  const comment = /^(\/\/.*\r?\n)*/.exec(source)![0];
  const field = (key: string): string[] =>
    [...comment.matchAll(new RegExp(`^// ${key}:(.*)`, "gm"))].map((match) => match[1].trim());
  const list = (key: string): string[] => field(key).flatMap((value) => value.split(/[\s,]+/));
  return {
    name,
    description: field("test").join(" "),
    extra: field("extra").includes("yes"),
    needs: list("needs"),
    expects: list("expects"),
  };
}

/** The assignment's own tests come first. */
export function suiteTests(): SuiteTest[] {
  return readdirSync(SUITE)
    .flatMap((file) => /^(test_\w+)\.c$/.exec(file)?.[1] ?? [])
    .sort()
    .map((name) => parseSuiteTest(name, readFileSync(suiteTestPath(name), "utf8")))
    .sort((a, b) => Number(a.extra) - Number(b.extra));
}
