import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { merge } from "../../src/api/check/merge.ts";
import { deliver, writeGradescope } from "../../src/cli/check-output.ts";
import { writeReport } from "../../src/cli/write-report.ts";
import { UserError } from "../../src/errors.ts";
import { cause, CLASS, finding, result, searched, suiteWith, tree } from "../report/samples.ts";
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

test("a result of the first release opens whole, and gains rules, tiers and marks", () => {
  const path = join(ROOT, "tests", "api", "fixtures", "v1-check.json");
  const merged = merge([path]);
  expect(merged).toMatchObject(JSON.parse(readFileSync(path, "utf8")));
  const tiers = Object.fromEntries(merged.trees[0].tests.map(({ name, rule, tier }) => [name, [rule, tier]]));
  expect(tiers).toMatchObject({
    test_lock: [7, "required"],
    test_fds: [13, "extra-credit"],
    test_exec: [null, "beyond"],
  });
  expect(merged.trees[0]).toMatchObject({ score: 5, maxScore: 4, extraCredit: 1, needsLook: [] });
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

test("the rubric stays in the result, and another marks it again", () => {
  const plain = file(result([tree("a", { tests: suiteWith() })]));
  const first = file(merge([plain], { rubric: file("lock,7\nfds,2") }));
  expect(merge([first]).trees).toMatchObject([{ score: 9, maxScore: 7 }]);
  expect(() => merge([first, plain])).toThrow(/different rubrics.*--rubric/);
  expect(merge([first, plain], { rubric: file("exit,3") }).trees).toMatchObject([{ score: 3, maxScore: 3 }]);
});

test("stored marks are not believed", () => {
  const forged = { ...CLASS, trees: CLASS.trees.map((each) => ({ ...each, score: 99, marks: "none" })) };
  expect(merge([file(forged)]).trees.map(({ score }) => score)).toEqual([1, 0]);
});

test("the command writes the marks, and never over the rubric", () => {
  const [stored, rubric] = [file(result([tree("a", { tests: suiteWith() })])), file("lock;2,5")];
  const args = ["merge", stored, "--rubric", rubric];
  const { status, stdout, cwd } = cli([...args, "--grades", "/dev/stdout", "--html", "out/class.html"]);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/score: 2.5 of 2.5\n[^]*\na,2.5,2.5,100,/)]);
  expect(readdirSync(join(cwd, "out"))).toEqual(["class.html"]);
  expect(cli([...args, "--grades", rubric])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("over the rubric"),
  });
  expect(readFileSync(rubric, "utf8")).toBe("lock;2,5");
});

test("a format that throws costs no other", async () => {
  const [junit, csv] = [file("old"), file("old")];
  const streams = [process.stdout, process.stderr].map((each) =>
    vi.spyOn(each, "write").mockReturnValue(true),
  );
  await deliver(result([{ ...passing("a"), warnings: null }]), { junit, csv });
  const code = process.exitCode;
  process.exitCode = 0;
  streams.forEach((each) => each.mockRestore());
  expect([code, readFileSync(junit, "utf8"), readFileSync(csv, "utf8")]).toEqual([
    70,
    "old",
    expect.stringContaining("a,checked,test_a"),
  ]);
});

test("Gradescope's first file says that the check did not finish", async () => {
  const gradescope = join(scratch(), "results.json");
  await writeGradescope({ ...result([], { pending: ["a"] }), rubric: undefined }, { gradescope });
  expect(JSON.parse(readFileSync(gradescope, "utf8"))).toMatchObject({
    score: 0,
    tests: [],
    output: expect.stringMatching(/^NEEDS A LOOK.*did not finish/),
  });
});

test("a report replaces a file whole, and goes through links and pipes", async () => {
  const folder = scratch();
  const [real, soft, hard, pipe] = ["real", "soft", "hard", "pipe"].map((name) => join(folder, name));
  writeFileSync(real, "old", { mode: 0o600 });
  const before = statSync(real);
  symlinkSync("real", soft);
  writeReport(soft, "new");
  expect([readFileSync(real, "utf8"), lstatSync(soft).isSymbolicLink()]).toEqual(["new", true]);
  expect([statSync(real).ino === before.ino, statSync(real).mode]).toEqual([false, before.mode]);
  linkSync(real, hard);
  writeReport(hard, "newer");
  expect(readFileSync(real, "utf8")).toBe("newer");
  execFileSync("mkfifo", [pipe]);
  const reader = spawn("cat", [pipe]);
  writeReport(pipe, "piped");
  expect(String(await once(reader.stdout, "data"))).toBe("piped");
  expect(readdirSync(folder)).toHaveLength(4);
});
