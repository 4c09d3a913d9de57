// The suites that need no threads: the bundled kernel passes them, and each of their seeded bugs is found.
import { describe, expect, test } from "vitest";
import { find } from "../../dist/api/find.js";
import { searchOfRun } from "../../dist/api/options.js";
import { replayTrace } from "../../dist/api/replay.js";
import { openSession } from "../../dist/explore/open-session.js";
import { decodeTrace } from "../../dist/trace/format/decode.js";
import { encodeTrace } from "../../dist/trace/format/encode.js";
import { recordTrace } from "../../dist/trace/record.js";
import { bundledBugs, withBundledTest } from "../../dist/tree/bundled.js";
import { halvedInCi } from "../support/sample.ts";
import { needs } from "../support/tools.ts";
import { loadBundled, loadShape, suiteTests } from "./support.ts";

const LAB_TESTS = suiteTests(["process", "cow", "fs"]);

async function searched(kernel, name, change?) {
  const system = withBundledTest(kernel, change, name);
  const each = suiteTests().find((candidate) => candidate.name === name);
  const { result, session, searched } = await find(
    { system, command: name, test: each },
    searchOfRun({ jobs: 1 }, each),
  );
  const trace = searched.found[0] && recordTrace(session, name, searched.found[0], searched.found[0].finding);
  session.machine.recycle();
  return { result, trace };
}

async function passes(system, name) {
  const { result } = await searched(system, name);
  expect(result).toMatchObject({ verdict: "pass", warnings: [], outcomes: ["PASS\n"] });
}

test.each(LAB_TESTS.map(({ name }) => name))("the bundled kernel passes %s", (name) =>
  passes(loadBundled(), name),
);

test.each([
  ...suiteTests(["cow"]).map(({ name }) => name),
  // A kill that comes during a fault which the kernel handles is no user-trap.
  ...["proc_killrun", "proc_memory", "test_fork", "test_clone"],
])("its copy-on-write variant passes %s", (name) => passes(loadBundled("cow"), name));

test.runIf(needs("gcc", "make"))("in the classic shape, a fork that fails midway keeps nothing", async () => {
  await passes(await loadShape("classic"), "proc_memory");
});

// The preemptions that each takes, and what the finding or its cause must say.
const GALLERY = {
  "kill-no-wakeup": [0, /marked thread \d as killed/],
  "lost-kill": [2, /The kill was lost/],
  "init-not-woken": [0, /init \(pid 1\) was not woken/],
  "wakeup-first-only": [0, /did not wake it/],
  "sleep-gap": [1, /The wakeup came too early/],
  "pid-race": [1, /next_pid/],
  "offset-race": [1, /f->offset/],
  "fork-keeps-copy": [0, /fork returned -1 .* and kept a page/],
  "copy-keeps-pages": [0, /^(?!.*sbrk returned)\d+ pages were never freed/],
  "cow-both-copy": [1, /A page was never freed/],
  "cow-count-race": [1, /sharing\.others/],
  "cow-drop-first": [1, /in a page that it had freed/],
  "cow-shared-once": [0, /sees what another wrote/],
  "cow-no-flush": [0, /sees what another wrote/],
  "cow-kernel-write": [0, /The kernel had a page fault, writing/],
  "cow-no-memory": [0, /page fault, writing to 0x0/],
  "early-commit": [0, /power was cut just after a write to block 2, and the kernel does not boot/],
  "no-recovery": [0, /once the kernel has recovered, inode \d+ holds block \d+, which the bitmap/],
  "unlogged-data": [0, /leaves write half done.*\/scratch\/a is lost/],
  "log-race": [1, /log\.changed/],
  "create-race": [1, /no directory names it/],
  "cached-twice": [1, /let go of bcache\.lock too early/],
  "index-leak": [0, /in no file.*whole until thread \d called unlink/],
  "parent-links": [0, /\/scratch counts 3 links.*called unlink\("a"\)/],
};

describe("the seeded bugs", () => {
  const bugs = bundledBugs().filter((bug) => LAB_TESTS.some(({ name }) => name === bug.test));

  test("are all in the gallery", () => {
    expect(bugs.map(({ name }) => name).sort()).toEqual(Object.keys(GALLERY).sort());
  });

  const isOfPower = ({ test: name }) => name.startsWith("fs_crash");
  const sampled = [...bugs.filter(isOfPower), ...halvedInCi(bugs.filter((bug) => !isOfPower(bug)))];
  test.each(sampled)("$name is found by $test, and replays from its file", async (bug) => {
    const [preemptions, words] = GALLERY[bug.name];
    const { result, trace } = await searched(loadBundled(bug.name), bug.test, bug.name);
    const [{ kind, message }] = result.findings;
    expect(result.findings).toMatchObject([{ preemptions }]);
    if (bug.findings[0] !== "any") expect(bug.findings).toContain(kind);

    const stored = decodeTrace(encodeTrace(trace), "the trace");
    const session = openSession(stored.setup);
    const { findings, warnings } = replayTrace(stored, session);
    session.machine.recycle();
    expect([findings[0], warnings]).toMatchObject([{ kind, message }, []]);
    expect(`${message} ${findings[0].cause.message}`).toMatch(words);
  });
});
