// Mistakes whose symptom is far from the line to change. The seeded bugs' causes are checked with the gallery.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { replay } from "../../dist/index.js";
import { renderFinding } from "../../dist/report/finding.js";
import { needs } from "../support/tools.ts";
import { find, MISTAKES } from "./mistakes.ts";

// The kind of cause, and what the report must say.
const READINGS = {
  "size-copied-unlocked": [
    "race",
    /read parent->sz at size\.c:6.* held no lock/,
    /holding spaces\[\d+\]\.lock/,
  ],
  "different-spinlocks": ["race", /different locks, unlocking against spaces\[\d+\]\.lock/],
  "ebp-not-moved": ["thread-start", /first instruction: clone.* ebp = 0x\w+ still in its creator's/],
  "runnable-before-descriptors": [
    "race",
    /made thread 4 runnable at thread\.c:\d+, and thread 4 ran before.*ofile/,
  ],
  "join-always-fails": ["return", /join\(\) returned -1/, /int sys_join\(void\) \{ return -1; \}/],
  "empty-lock-call": ["lock-breach", /lock returned to thread 5 .* while thread 4 held counter_lock/],
  "empty-library-lock": ["lock-breach", /lock returned to thread 5 from uthread\.c/],
  "frees-aligned-pointer": ["bad-free", /passed 0x\w+000 to free .* but malloc had returned 0x\w+8/],
  "shootdown-under-ptable": [
    "cycle",
    /holds ptable\.lock and loops in tlb_shootdown.*thread 4 waits for ptable\.lock/,
  ],
  "inode-before-log": [
    "cycle",
    /holds icache\.inode\[\d+\]\.lock and waits in write for log; thread 4 holds log/,
  ],
  "kill-before-sleep": ["lost-kill", /The kill was lost.* before it was asleep/, /again under ptable\.lock/],
  "fault-never-resolved": ["repeated-fault", /page fault on 0x\w+ .* still not mapped/],
  "spinlock-order": ["cycle", /holds ptable\.lock and waits for tickslock/, /closes the cycle/],
  "user-lock-order": [
    "cycle",
    /holds (left|right) and waits in lock for (left|right)/,
    /taken at tests\/program\.c/,
  ],
  "wakeup-before-sleep": [
    "lost-wakeup",
    /The wakeup came too early.* let go of spaces\[\d+\]\.lock too early/,
    /called wakeup before thread \d was asleep/,
  ],
  "wrong-channel": ["missing-wakeup", /but called wakeup on/],
  "returns-with-lock": ["return", /sbrk returned from space\.c:\d+ still holding spaces\[\d+\]\.lock/],
};

const out = mkdtempSync(join(tmpdir(), "xv6-causes-"));
afterAll(() => rmSync(out, { recursive: true, force: true }));

describe.runIf(needs("gcc", "make", "patch"))("the cause", () => {
  test.each(MISTAKES.map((mistake) => [mistake.name, mistake]))("of %s", async (name, mistake) => {
    const { findings, warnings } = await find(mistake, out);
    const [finding] = findings;
    const [kind, ...phrases] = READINGS[name];
    expect([finding.kind, finding.cause.kind, warnings]).toEqual([mistake.kind, kind, []]);
    expect([mistake.function].flat()).toContain(finding.cause.function);
    expect(finding.cause.confirmed).toBe(kind === "race" || kind === "lost-wakeup");

    const report = renderFinding(finding, {}, { width: 1000 });
    for (const phrase of phrases) expect(report).toMatch(phrase);
    expect(report).not.toContain("probably");
    if (name === "different-spinlocks")
      expect(replay(finding.trace).findings[0].cause).toEqual(finding.cause);
  });
});
