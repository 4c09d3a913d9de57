// fs-corrupt and power cuts, on programs and faults that the gallery lacks.
import { describe, expect, test } from "vitest";
import { find } from "../../dist/api/find.js";
import { searchOfRun } from "../../dist/api/options.js";
import { type Edit, kernelWithProgram } from "../support/kernels.ts";
import { needs } from "../support/tools.ts";
import { suiteTests } from "./support.ts";

const program = (statements: string) =>
  `#include "types.h"\n#include "user.h"\n#include "fcntl.h"\nchar bytes[6000];\nint main(void) {\n${statements}\nexit();\n}\n`;

async function run(edits: Edit[], name: string, source?: string, options = {}) {
  const system = await kernelWithProgram({ edits }, name, source);
  const each = suiteTests().find((candidate) => candidate.name === name);
  const search = searchOfRun({ jobs: 1, ...options }, each);
  const { result, session } = await find({ system, command: name, test: each }, search);
  session.machine.recycle();
  return result;
}

const withCuts = (edits: Edit[], statements: string) =>
  run(edits, "cut", program(statements), { crashes: true });

describe.runIf(needs("gcc", "make"))("the disk", () => {
  test("a file that is open and unlinked at a cut is a warning, and a long write may come in pieces", async () => {
    const result = await withCuts(
      [],
      `int fd = open("a", O_CREATE | O_RDWR); write(fd, bytes, sizeof bytes); unlink("a"); mkdir("d"); close(fd);`,
    );
    expect(result).toMatchObject({ verdict: "pass", warnings: [{ kind: "crash-leak" }] });
    expect(result.assumptions).toContainEqual(expect.stringMatching(/each write to the disk is whole/));
  });

  test("an unlink that frees its file in a second operation is a finding, and only with cuts", async () => {
    const split: Edit = [
      "kernel/path.c",
      "    inode_unlock_put(ip);\n  }\n  inode_unlock_put(dir);",
      "    inode_unlock(ip);\n  }\n  inode_unlock_put(dir);\n  log_end();\n  log_begin();\n  if (ip) inode_put(ip);",
    ];
    const statements = `close(open("a", O_CREATE)); unlink("a");`;
    expect((await withCuts([split], statements)).findings).toMatchObject([
      { kind: "fs-corrupt", flaw: "power-cut", message: expect.stringMatching(/has no links/) },
    ]);
    expect(await run([split], "cut", program(statements))).toMatchObject({ verdict: "pass" });
  });

  test("a kernel that puts off its commits is whole at every cut and at the end", async () => {
    const lazy: Edit = ["kernel/log.c", "log.changed.count > 0) {", "log.changed.count > 5) {"];
    const statements = `mkdir("d"); int fd = open("d/a", O_CREATE | O_RDWR); write(fd, bytes, 9);
      link("d/a", "b"); mkdir("e"); unlink("e"); write(fd, bytes, 1024);`;
    expect(await withCuts([lazy], statements)).toMatchObject({ verdict: "pass", warnings: [] });
  });

  test("a reference that is never dropped leaves an inode behind", async () => {
    const kept: Edit = ["kernel/file.c", "    inode_put(ip);\n", ""];
    const { findings } = await run([kept], "cut", program(`close(open("a", O_CREATE)); unlink("a");`));
    expect(findings).toMatchObject([{ kind: "fs-corrupt", flaw: "unfreed-inode" }]);
  });

  test("removing the console, which the shell has open, is no finding", async () => {
    expect(await run([], "cut", program(`unlink("console");`))).toMatchObject({ verdict: "pass" });
  });

  test("with a format that cannot be read it says so, and neither a test nor a cut passes", async () => {
    const renamed: Edit = ["kernel/kernel.h", "#pragma once", "#pragma once\n#define dinode disk_inode"];
    const off = { kind: "detector-off", message: expect.stringMatching(/fs-corrupt: no struct dinode/) };
    expect(await run([renamed], "cut", program(`mkdir("d");`))).toMatchObject({
      verdict: "pass",
      warnings: [off],
    });
    expect(await run([renamed], "fs_gonedir")).toMatchObject({
      verdict: "incomplete",
      stoppedBy: "unchecked",
    });
    expect(await withCuts([renamed], `mkdir("d");`)).toMatchObject({ verdict: "incomplete" });
  });

  test("a kernel that dies in a test's prelude fails that test, and not its boot", async () => {
    const dies: Edit = [
      "kernel/kalloc.c",
      "  return (char *)page;",
      '  if (!page) panic("none");\n  return (char *)page;',
    ];
    const small: Edit = ["kernel/layout.h", "PHYSTOP 0x07000000", "PHYSTOP 0x00800000"];
    expect((await run([dies, small], "proc_memory")).findings).toMatchObject([
      { kind: "panic", preemptions: 0 },
    ]);
  });
});
