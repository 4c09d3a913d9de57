// The tests that ship in xv6/tests, and what their comments declare.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type Suite, SUITES, type Tier, tierOf } from "../assignment.ts";
import { bundledTreeDir } from "./bundled.ts";

export interface SuiteTest {
  name: string;
  description: string;
  suite: Suite;
  /** The number of the rule that it checks. Null for what lies beyond the assignment, and in the other suites. */
  rule: number | null;
  tier: Tier;
  /** Whether its tier is any but `required`. */
  extra: boolean;
  /** What a kernel that fails it has usually got wrong. */
  hint: string;
  /** For a test that is too large for more: the depth at which `check` stops. */
  depth: number | null;
  /** For a test that is long on some kernels: the instructions after which it is a hang. */
  limit: number | null;
  /** Names from `threads/features.ts`. */
  needs: string[];
  /** The kinds of finding by which a broken rule shows, where the test cannot see it for itself. */
  reliesOn: string[];
  /** The kinds of finding that are part of the test. */
  expects: string[];
  /** From `expects: user-trap in FUNCTION`: a trap anywhere else is a finding. */
  trapsIn: string[];
  /** Whether it is run with power cuts. */
  crashes: boolean;
  /** The argument with which it is first run, to prepare the machine. */
  prelude: string | null;
  /** How stock xv6 fails it, if it does. */
  stockFault: string | null;
}

/** By test, the SHA-256 of each source that a release has had and the suite no longer has. */
const EARLIER_SOURCES: Record<string, string[] | undefined> = {
  test_clone: ["af932ab78e95b557a120f5e8744bfd7c785e95e0850180e46514ae05bee88f9d"],
  test_exec: ["0fb207081d48bac81436b3e428d2975c1020af3a5a4a706c76f023b762bdccff"],
  test_exit: ["b9f61af7e2b5d035e354e9c6291015255405300a0c3d08537c72ee27d0cb2602"],
  test_fds: ["a3ddaf2be73dcf213b8cc5e8c1c639e863a285e5239f31ff041d84b58b60af19"],
  test_growproc: ["b1c824a815e4ffd56a8fda6e3e5eb9e5f04d183c3122028a49c8142fd7723b3b"],
  test_lock: ["3b5944922705c323949b6348cc76894a2fbc90022adac1cd2d24c1dd8c3b1308"],
  test_malloc: ["1f889b178f270df9c933e592afb6df5d4d89e4da5de7d618eccbf92a2f087148"],
  test_shrink: ["fe711ea070b5340d8133c22dbdd12742a14f82e4cd552d1bdf74c6736d909687"],
  test_zombie: ["7d7790cd62016d136a66aab94e00f5901c31327a4c4e56ad5fe7b4879db4f59e"],
};

/** How the names of each suite's tests start. */
const PREFIXES: Record<Suite, string> = { threads: "test_", process: "proc_", cow: "cow_", fs: "fs_" };

const SUITE = join(bundledTreeDir(), "tests");

export function suiteTestPath(name: string): string {
  return join(SUITE, `${name}.c`);
}

/** All that is compiled for the tests, but for the adapter. */
export function suiteSources(): string[] {
  const files = readdirSync(SUITE).filter((file) => /\.[ch]$/.test(file));
  return files.sort().map((file) => readFileSync(join(SUITE, file), "utf8"));
}

export function isEarlierSource(name: string, source: string): boolean {
  return EARLIER_SOURCES[name]?.includes(createHash("sha256").update(source).digest("hex")) === true;
}

/** Whether a path in the bundled tree is a test that no program expects on the disk: any but those of the first release. */
export function isAddedOnDemand(path: string): boolean {
  const name = /^tests\/(\w+)\.c$/.exec(path)?.[1];
  return name !== undefined && !(name in EARLIER_SOURCES);
}

function parseSuiteTest(name: string, suite: Suite, source: string): SuiteTest {
  const field = (key: string): string[] =>
    [...source.matchAll(new RegExp(`^// ${key}:(.*)`, "gm"))].map((match) => match[1].trim());
  const list = (key: string): string[] => field(key).flatMap((value) => value.split(/[\s,]+/));
  const expected = field("expects").flatMap((value) =>
    value.split(/\s*,\s*/).map((each) => each.split(/\s+/)),
  );
  const number = (key: string): number | null => field(key).map(Number).find(Number.isInteger) ?? null;
  const stockFault = field("stock").join(" ") || null;
  const tier = suite === "threads" ? tierOf(number("rule")) : stockFault ? "beyond" : "required";
  return {
    name,
    description: field("test").join(" "),
    suite,
    rule: number("rule"),
    tier,
    extra: tier !== "required",
    hint: field("hint").join(" "),
    depth: number("depth"),
    limit: number("limit"),
    needs: list("needs"),
    reliesOn: list("relies"),
    expects: expected.map(([kind]) => kind),
    trapsIn: expected.flatMap(([kind, word, place]) =>
      kind === "user-trap" && word === "in" ? [place] : [],
    ),
    crashes: field("crashes").length > 0,
    prelude: field("prelude").at(0) ?? null,
    stockFault,
  };
}

let everyTest: SuiteTest[] | undefined;

/** Suite by suite, and within one in the order of their rules and tiers. */
export function suiteTests(suites: readonly Suite[] = SUITES): SuiteTest[] {
  return (everyTest ??= SUITES.flatMap(readSuite)).filter(({ suite }) => suites.includes(suite));
}

function readSuite(suite: Suite): SuiteTest[] {
  const rankOf = ({ rule, extra }: SuiteTest): number => rule ?? (extra ? Number.MAX_VALUE : 0);
  return readdirSync(SUITE)
    .flatMap((file) => (file.startsWith(PREFIXES[suite]) && /^(\w+)\.c$/.exec(file)?.[1]) || [])
    .sort()
    .map((name) => parseSuiteTest(name, suite, readFileSync(suiteTestPath(name), "utf8")))
    .sort((a, b) => rankOf(a) - rankOf(b));
}
