import { ESLint } from "eslint";
import { expect, test } from "vitest";
import { explain } from "../../src/cli/exit.ts";
import { largeNumber, mebibytes, seconds, typedLines } from "../../src/cli/options.ts";
import { ToolError, UserError } from "../../src/errors.ts";
import { describeProgress, ProgressLine } from "../../src/ui/progress.ts";

test("only the user's errors are not called ours", () => {
  expect(explain(new UserError("no"))).toEqual({ message: "no", code: 2 });
  for (const error of [new ToolError("lost"), new TypeError("lost"), "lost"])
    expect(explain(error)).toEqual({
      message: expect.stringMatching(/lost\n.*fault of xv6-explore/),
      code: 70,
    });
});

test("values take units", () => {
  expect(["30", "30s", "1.5m", "2H", "250ms"].map(seconds)).toEqual([30, 30, 90, 7200, 0.25]);
  expect(["5000", "20M", "1.1k", "1e9"].map(largeNumber)).toEqual([5000, 2e7, 1100, 1e9]);
  expect(["64", "64M", "1GiB"].map(mebibytes)).toEqual([64, 64, 1024]);
  for (const bad of ["", "s", "0", "-1", "3 days", "1constructor"]) expect(() => seconds(bad)).toThrow();
  expect(typedLines("b\\\\n\\x04", typedLines("a"))).toBe("a\nb\\n\x04");
});

test("progress waits, redraws in place within the terminal's width, and erases itself", () => {
  let [now, written] = [0, ""];
  const stream = { isTTY: true, columns: 40, write: (text: string) => (written += text) };
  const line = new ProgressLine(stream, () => now, { NO_COLOR: "1" });
  const text = describeProgress({
    depth: undefined,
    schedules: 12_000,
    seconds: 4,
    secondsLeft: 30,
    findings: 0,
  });
  expect(text).toBe("sampling, 12,000 schedules, 3,000/s, 4.0 s, about 30 s left");
  line.show(text);
  expect(written).toBe("");
  now = 1000;
  line.show(text);
  line.clear();
  expect(written).toBe(`\r\x1b[K${text.slice(0, 39)}\r\x1b[K`);
});

test.each([
  ["machine/cpu", `export * from "../../guest/guest.ts";`, 1],
  ["explore", `export const later = import("../trace/save.ts");`, 1],
  ["detect", `export type { Run } from "../explore/run.ts";`, 1],
  ["api", `process.stdout.write("hi");`, 1],
  ["api", `export * from "ink";`, 1],
  ["tree", `export * from "../api/kernel.ts";`, 1],
  ["report", `export type { Kernel } from "../api/kernel.ts";`, 1],
  ["guest", `export * from "../arch/x86/paging.ts";`, 1],
  ["trace/cause", `export * from "../../machine/cpu/state.ts";`, 1],
  ["detect", `export const root = Object().cr3;`, 1],
  ["detect", `export * from "../machine/ledger.ts";`, 0],
  ["api", `export * from "../tree/index.ts";`, 0],
  ["cli", `export * from "../ui/progress.ts"; process.stdout.write("hi");`, 0],
])("the lint rule in %s: %s", async (folder, code, errors) => {
  const [result] = await new ESLint().lintText(code, { filePath: `src/${folder}/probe.ts` });
  expect(result.errorCount).toBe(errors);
});
