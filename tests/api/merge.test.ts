import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { merge } from "../../src/api/check/merge.ts";
import { UserError } from "../../src/errors.ts";
import { cause, CLASS, finding, result, searched, tree } from "../report/samples.ts";
import { cli, ROOT, scratch } from "../support/cli.ts";

function file(content: unknown) {
  const path = join(scratch(), "shard.json");
  writeFileSync(
    path,
    typeof content === "string" || content instanceof Buffer ? content : JSON.stringify(content),
  );
  return path;
}

const shard = (index: number, trees: unknown[], changes = {}) =>
  file(result(trees, { shards: { count: 2, included: [index] }, ...changes }));
const passing = (path: string) => tree(path, { tests: [searched("test_a")] });

test("shards join in order of path, and a finished tree beats an interrupted one", () => {
  const merged = merge([
    shard(2, [passing("b")]),
    shard(1, [passing("a"), passing("c")]),
    shard(2, [tree("b")], { pending: ["b"] }),
  ]);
  expect(merged).toEqual(result(["a", "b", "c"].map(passing), { shards: { count: 2, included: [1, 2] } }));
  expect(merge([file(merged)])).toEqual(merged);
});

test("a result of the first release opens whole, and gains rules and tiers", () => {
  const path = join(ROOT, "tests", "api", "fixtures", "v1-check.json");
  const merged = merge([path]);
  expect(merged).toMatchObject(JSON.parse(readFileSync(path, "utf8")));
  const tiers = Object.fromEntries(merged.trees[0].tests.map(({ name, rule, tier }) => [name, [rule, tier]]));
  expect(tiers).toMatchObject({
    test_lock: [7, "required"],
    test_fds: [13, "extra-credit"],
    test_exec: [null, "beyond"],
  });
  expect(cli(["merge", path])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/zombie at .*: rule 14/),
  });
});

test("a cause is kept, even of an unknown kind, and a damaged one is refused", () => {
  const caused = (changes: object) => {
    const findings = [finding({ cause: cause(changes) })];
    return result([tree("a", { tests: [searched("test_a", { verdict: "fail", findings })] })]);
  };
  for (const kind of ["race", "of-a-later-release"])
    expect(merge([file(caused({ kind }))])).toEqual(caused({ kind }));
  expect(() => merge([file(caused({ sides: [{}] }))])).toThrow(/damaged at .*cause\.sides\.0/);
});

test("a byte-order mark and UTF-16 change nothing", () => {
  const text = `\ufeff${JSON.stringify(CLASS, null, 1).replaceAll("\n", "\r\n")}`;
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(text, "utf16le"),
    Buffer.from(text, "utf16le").swap16(),
  ])
    expect(merge([file(bytes)]).trees).toEqual(CLASS.trees);
});

test.each([
  ["", "is empty"],
  [JSON.stringify(CLASS).slice(0, 200), "cut short"],
  [{ verdict: "pass" }, "not the output of"],
  [{ ...CLASS, version: 2 }, "newer xv6-explore"],
  [result([tree("a", { tests: [searched("t", { verdict: "fail" })] })]), "damaged at trees.0.tests.0"],
  [result([], { settings: { depth: 3 } }), "differ in depth"],
  [result([], { shards: { count: 3, included: [1] } }), "number of shards"],
])("bad file %# is refused", (content, cause) => {
  const attempt = () => merge([file(CLASS), file(content)]);
  expect(attempt).toThrow(UserError);
  expect(attempt).toThrow(cause);
});

test("the exit code is the first of 70, 1, 2, 3 and 0 that a tree earned", () => {
  const ours = tree("ours", { status: "build-failed", error: { message: "lost", ourFault: true } });
  const trees = [passing("fine"), tree("odd", { status: "unknown-api" }), ...CLASS.trees.toReversed(), ours];
  const codes = trees.map((_, i) => cli(["merge", file(result(trees.slice(0, i + 1)))]).status);
  expect(codes).toEqual([0, 3, 2, 1, 70]);
});

test("a missing shard is no answer", () => {
  expect(cli(["merge", shard(1, [passing("a")])])).toMatchObject({
    status: 3,
    stderr: "missing: shard 2 of 2\n",
  });
});
