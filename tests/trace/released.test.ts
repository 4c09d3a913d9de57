// Users keep traces, so those of every released format must go on replaying. These files are never made again.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cliJson, ROOT } from "../support/cli.ts";

const RELEASED = {
  "v1-early-free.xv6trace": { kind: "pgdir-freed-in-use", digest: "aad8cc7f19d9c8623b43894b415a54c8" },
  "v1-fd-race.xv6trace": { kind: "output", digest: "7295bf099c9325bbad79a033a1d8cae4" },
  // Its release missed the FAIL that comes first, and which would explain the deadlock away.
  "v1-glued-then-deadlock.xv6trace": {
    kind: "deadlock",
    digest: "1a8b32a80691bac217d502d1e9a75d84",
    preemptions: 0,
    also: [{ kind: "output" }],
  },
  "v1-no-shootdown.xv6trace": { kind: "stale-tlb", digest: "285a9c3617713a499507ea484cabf857" },
  "v1-sbrk-race.xv6trace": { kind: "panic", digest: "3d7988b5a86021f3473ab73d5ac99c55" },
};

test.each(Object.entries(RELEASED))(
  "%s replays to its digest",
  (name, { kind, digest, preemptions = 1, also = [] }) => {
    const { status, json } = cliJson(["replay", join(ROOT, "traces", name)]);
    expect(status).toBe(1);
    expect(json).toMatchObject({ verdict: "fail", digest, findings: [{ kind, preemptions }, ...also] });
  },
);

test("every trace that is kept has its digest here", () => {
  const kept = readdirSync(join(ROOT, "traces")).filter((name) => /^v\d/.test(name));
  expect(kept.sort()).toEqual(Object.keys(RELEASED));
});
