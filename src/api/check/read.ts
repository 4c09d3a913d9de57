// Reading a check's result back from a file, which may have come from anywhere.
import { z } from "zod";
import { SKIP_CAUSES, TIERS } from "../../assignment.ts";
import type { Cause } from "../../detect/cause.ts";
import { FINDING_KINDS } from "../../detect/finding.ts";
import { UserError } from "../../errors.ts";
import { STRATEGIES } from "../../explore/strategies/index.ts";
import {
  CHECK_FORMAT,
  CHECK_VERSION,
  type CheckResult,
  type TestResult,
  TREE_STATUSES,
  type TreeResult,
} from "../../report/check/result.ts";
import { readUpTo } from "../../trace/read-file.ts";
import { suiteTests } from "../../tree/suite.ts";
import { judgeRules } from "./rules.ts";

const MOST_MEBIBYTES = 256;
export const MOST_SHARDS = 10_000;

const [text, number] = [z.string(), z.number().nonnegative()];
const place = { file: text.nullable(), line: number.nullable() };
const stack = z.array(z.looseObject({ function: text, ...place, user: z.boolean() }));
const warnings = z.array(z.looseObject({ kind: text, message: text, trace: text.optional() }));
const info = {
  name: text,
  description: text,
  extra: z.boolean(),
  rule: z.int().nullish(),
  tier: z.enum(TIERS).optional(),
  suite: text.optional(),
};
const shard = z.int().min(1).max(MOST_SHARDS);

const sourcePlace = { function: text.nullable(), ...place, source: text.nullable() };
const cause = z.looseObject({
  // A later release may know more kinds, and a report shows any kind from the other fields.
  kind: text.transform((kind) => kind as Cause["kind"]),
  message: text,
  ...sourcePlace,
  sides: z.array(
    z.looseObject({
      who: text,
      did: text,
      at: number,
      ...sourcePlace,
      locks: z.array(z.looseObject({ name: text, ...sourcePlace })).nullable(),
      waitsFor: z.array(text),
    }),
  ),
  advice: text.nullable(),
  confirmed: z.boolean(),
});

const finding = z.looseObject({
  kind: z.enum(FINDING_KINDS),
  message: text,
  function: text.nullable(),
  ...place,
  stack,
  sides: z.array(z.looseObject({ message: text, stack })),
  advice: text,
  cause: cause.optional(),
  preemptions: number,
  trace: text.nullable(),
  inherited: z.boolean().optional(),
});

const errorInfo = z
  .looseObject({ message: text, ourFault: z.boolean(), findings: z.array(finding).optional() })
  .optional();

const searched = z
  .looseObject({
    ...info,
    verdict: z.enum(["pass", "fail", "incomplete"]),
    error: errorInfo,
    depthCovered: number.nullable(),
    ...{ schedules: number, completeRuns: number, instructions: number, seconds: number },
    work: number.optional(),
    resumed: z.boolean().optional(),
    outcomes: z.array(text),
    outcomeTraces: z.array(text.nullable()),
    findings: z.array(finding),
    warnings,
    stoppedBy: z
      .enum(["time", "schedules", "budget", "interrupted", "too-long", "input", "unchecked"])
      .nullable(),
    command: text,
    kernel: text,
    cpus: number,
    strategy: z.enum(STRATEGIES),
    depth: number.nullable(),
    concurrent: z.boolean(),
    assumptions: z.array(text),
    hint: text.optional(),
    stockFault: text.optional(),
    stories: z.array(text.nullable()).optional(),
  })
  .refine(
    ({ verdict, findings }) => (verdict === "fail") === findings.length > 0,
    "the verdict does not fit the findings",
  );

const tree = z.looseObject({
  path: text,
  root: text.nullable().default(null),
  otherRoots: z.array(text).default([]),
  status: z.enum(TREE_STATUSES),
  error: errorInfo,
  workarounds: z.array(text),
  threadApi: z.array(text),
  warnings,
  seconds: number,
  resumed: z.boolean(),
  tests: z.array(
    z.discriminatedUnion("verdict", [
      searched,
      z.looseObject({
        ...info,
        verdict: z.literal("skipped"),
        reason: text,
        skippedFor: z.enum(SKIP_CAUSES).default("missing"),
      }),
    ]),
  ),
});

const header = z.looseObject({ format: z.literal(CHECK_FORMAT), version: z.int() });
const result = header.extend({
  settings: z.record(text, z.unknown()),
  shards: z.object({ count: shard, included: z.array(shard) }),
  pending: z.array(text),
  trees: z.array(tree),
  rubric: z
    .object({ tests: z.record(text, number).nullable(), extraCreditCap: number.nullable() })
    .optional(),
});

/** The first release had no rules or tiers. Its tests have kept their names, which say what theirs are. */
function withRules(stored: z.infer<typeof tree>): TreeResult {
  const suite = suiteTests();
  const tests = stored.tests.map((test): TestResult => {
    const known = test.tier ? undefined : suite.find(({ name }) => name === test.name);
    const tier = test.tier ?? known?.tier ?? (test.extra ? "beyond" : "required");
    return { ...test, rule: test.rule ?? known?.rule ?? null, tier };
  });
  return { ...stored, rules: judgeRules(tests), tests };
}

export function readDocument(file: string, mostMebibytes: number): string {
  const bytes = readUpTo(file, mostMebibytes << 20);
  if (bytes.length > mostMebibytes << 20) throw new UserError(`${file} is larger than ${mostMebibytes} MiB`);
  // PowerShell's `>` writes UTF-16. Either decoder drops a byte-order mark.
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

/** Any marks in it are as they were stored, and are not to be believed: `marked` works them out again. */
export function readResult(file: string): CheckResult {
  const content = readDocument(file, MOST_MEBIBYTES);
  if (content === "") throw new UserError(`${file} is empty: did its check finish?`);
  let json: unknown;
  try {
    json = JSON.parse(content);
  } catch {
    throw new UserError(`${file} is not JSON, or is cut short: it should be the output of \`check --json\``);
  }
  const { data } = header.safeParse(json);
  if (!data) throw new UserError(`${file} is not the output of \`check --json\``);
  if (data.version > CHECK_VERSION)
    throw new UserError(`${file} has version ${data.version} of the format: it needs a newer xv6-explore`);
  const parsed = result.safeParse(json);
  if (parsed.success) return { ...parsed.data, trees: parsed.data.trees.map(withRules) };
  const [{ path, message }] = parsed.error.issues;
  throw new UserError(`${file} is damaged at ${path.join(".")}: ${message}`);
}
