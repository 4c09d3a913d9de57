// The thread tests that ship in xv6/tests, and what their opening comments declare.
import { createHash } from "node:crypto";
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
  /** From `expects: user-trap in FUNCTION`: a trap anywhere else is a finding. */
  trapsIn: string[];
}

/** By test, the SHA-256 of each source that a release has had and the suite no longer has. */
const EARLIER_SOURCES: Record<string, string[] | undefined> = {
  test_shrink: ["fe711ea070b5340d8133c22dbdd12742a14f82e4cd552d1bdf74c6736d909687"],
};

const SUITE = join(bundledTreeDir(), "tests");

export function suiteTestPath(name: string): string {
  return join(SUITE, `${name}.c`);
}

export function isEarlierSource(name: string, source: string): boolean {
  return EARLIER_SOURCES[name]?.includes(createHash("sha256").update(source).digest("hex")) === true;
}

function parseSuiteTest(name: string, source: string): SuiteTest {
  const comment = /^(\/\/.*\r?\n)*/.exec(source)![0];
  const field = (key: string): string[] =>
    [...comment.matchAll(new RegExp(`^// ${key}:(.*)`, "gm"))].map((match) => match[1].trim());
  const list = (key: string): string[] => field(key).flatMap((value) => value.split(/[\s,]+/));
  const expected = field("expects").flatMap((value) =>
    value.split(/\s*,\s*/).map((each) => each.split(/\s+/)),
  );
  return {
    name,
    description: field("test").join(" "),
    extra: field("extra").includes("yes"),
    needs: list("needs"),
    expects: expected.map(([kind]) => kind),
    trapsIn: expected.flatMap(([kind, word, place]) =>
      kind === "user-trap" && word === "in" ? [place] : [],
    ),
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
