// Users keep traces, so those of every released format must go on replaying. These files are never made again.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cliJson, ROOT } from "../support/cli.ts";

const RELEASED = {
  "v1-early-free.xv6trace": { kind: "pgdir-freed-in-use", digest: "aad8cc7f19d9c8623b43894b415a54c8" },
  "v1-sbrk-race.xv6trace": { kind: "panic", digest: "3d7988b5a86021f3473ab73d5ac99c55" },
};

test.each(Object.entries(RELEASED))("%s replays to its digest", (name, { kind, digest }) => {
  const { status, json } = cliJson(["replay", join(ROOT, "traces", name)]);
  expect(status).toBe(1);
  expect(json).toMatchObject({ verdict: "fail", digest, findings: [{ kind, preemptions: 1 }] });
});

test("every trace that is kept has its digest here", () => {
  const kept = readdirSync(join(ROOT, "traces")).filter((name) => /^v\d/.test(name));
  expect(kept.sort()).toEqual(Object.keys(RELEASED));
});
