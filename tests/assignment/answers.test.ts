// A few of the answers that `npm run answers` checks, each for what the gallery cannot show.
import { describe, expect, test } from "vitest";
import { RULES } from "../../dist/assignment.js";
import { needs } from "../support/tools.ts";
import { answers, checkAnswer } from "./kernels.ts";

const checked = async (name: string, tests: string[], depth = 0) => {
  const answer = answers().find((each) => each.name === name);
  return (await checkAnswer(answer, { tests, depth })).tests;
};
const failures = (tests) =>
  tests.flatMap(({ name, verdict, findings }) => (verdict === "pass" ? [] : [[name, findings?.[0]?.kind]]));

test("each rule has at least three wrong answers", () => {
  const wrong = answers().filter(({ kind }) => kind === "wrong");
  const few = RULES.filter(({ number }) => wrong.filter(({ rule }) => rule === number).length < 3);
  expect(few).toEqual([]);
});

describe.runIf(needs("gcc", "make", "patch"))("as a stranger's tree", () => {
  test("a kernel that refuses what is beyond the assignment passes, and is told so", async () => {
    const tests = await checked("refuses-with-threads", ["exec", "shrink", "kill", "fork", "wait"]);
    expect(failures(tests)).toEqual([]);
    const told = tests.filter(({ outcomes }) => outcomes[0].includes("NOTE: the kernel refuses"));
    expect(told.map(({ name }) => name)).toEqual(["test_exec", "test_fork", "test_kill", "test_shrink"]);
  });

  test("a short spin before sleeping is no spin-wait, and the raw calls work through the adapter", async () => {
    const tests = await checked("spin-then-sleep", [
      "nospin",
      "stack",
      "badstack",
      "badlock",
      "full",
      "freestack",
    ]);
    expect(failures(tests)).toEqual([]);
  });

  test("a waiter that spins with interrupts off is a spin-wait", async () => {
    expect(failures(await checked("waiter-spins-interrupts-off", ["nospin"]))).toEqual([
      ["test_nospin", "spin-wait"],
    ]);
  });

  test("rule 8 is not met where the detector cannot tell which call is the lock", async () => {
    const answer = answers().find(({ name }) => name === "yield-lock");
    const edits = [
      ["kernel/syscall.c", '#include "kernel.h"', '#include "kernel.h"\n#define syscalls handlers'],
    ];
    const { tests } = await checkAnswer({ ...answer, edits }, { tests: ["nospin"] });
    expect(tests).toMatchObject([{ verdict: "incomplete", stoppedBy: "unchecked" }]);
  });

  test("a lock call is known by its stub, whatever the kernel names its handler", async () => {
    const answer = answers().find(({ name }) => name === "yield-lock");
    const edits = [["Makefile", "CFLAGS = ", "CFLAGS = -Dsys_lock=sys_enter -Dsys_unlock=sys_leave "]];
    const { tests } = await checkAnswer({ ...answer, edits }, { tests: ["nospin"] });
    expect(failures(tests)).toEqual([["test_nospin", "spin-wait"]]);
  });

  test("a leak in every test fails only the rule about it, unless that is not checked", async () => {
    expect(failures(await checked("join-keeps-count", ["clone", "badstack", "lock", "mainlast"]))).toEqual([
      ["test_badstack", undefined],
      ["test_mainlast", "leak"],
    ]);
    expect(failures(await checked("join-keeps-count", ["clone"]))).toEqual([["test_clone", "leak"]]);
  });
});
