import { expect, test } from "vitest";
import { resolveSource, sourceLine } from "../../src/formats/sources.ts";

const sources = {
  "kernel/main.c": "\uFEFFone\r\ntwo\r\n",
  "user/main.c": "",
  "include/x86.h": "",
  "proc.c": "",
  "old/proc.c": "",
};

test.each([
  ["kernel/main.c", "kernel/main.c"],
  ["/home/student/xv6/user/main.c", "user/main.c"],
  ["../include/x86.h", "include/x86.h"],
  ["x86.h", "include/x86.h"],
  ["/build/proc.c", "proc.c"],
  ["/build/old/proc.c", "old/proc.c"],
  ["main.c", undefined],
  ["roc.c", undefined],
  ["constructor", undefined],
  ["", undefined],
])("resolves %j", (file, key) => {
  expect(resolveSource(sources, file)).toBe(key);
});

test("gives a line without its ending", () => {
  const lines = [0, 1, 2, 9, null].map((line) => sourceLine(sources, "kernel/main.c", line));
  expect(lines).toEqual([undefined, "one", "two", undefined, undefined]);
});
