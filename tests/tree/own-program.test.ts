// A C file of the user's own: assert, -I and -D, and the host's headers.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { explore, type ExploreOptions } from "../../src/api/explore.ts";
import { UserError } from "../../src/errors.ts";
import { openBundledTree } from "../../src/tree/index.ts";
import { needs } from "../support/tools.ts";
import { program, scratch, write, writeFile } from "./fixtures.ts";

const run = (path: string, options: ExploreOptions = {}) =>
  explore({ program: path, depth: 0, jobs: 1, cpus: 1, out: join(scratch, "traces"), ...options });
const add = async (path: string, options = {}) => (await openBundledTree()).withProgram(path, options);

describe.runIf(needs("gcc", "make"))("a C file of the user's", { timeout: 120_000 }, () => {
  const asserts = writeFile(
    "asserts.c",
    String.raw`#include "threads.h"
volatile int which;
void work(void *unused) {
  assert(which != 1);
  assert(which % 4 != 2 && "%s\n"[0] != '"');
  assert(which != 3);
}
int main(int argc, char **argv) {
  which = argv[1][0] - '0';
  spawn_thread(work, 0);
  join_thread();
  exit();
}
`,
  );

  it.each([
    ["2", 5, String.raw`which % 4 != 2 && "%s\n"[0] != '"'`],
    ["3", 6, "which != 3"],
  ])("is blamed on the line of assert %s in a thread", async (which, line, text) => {
    const { findings } = await run(asserts, { args: [which] });
    expect(findings).toMatchObject([{ kind: "output", file: "asserts.c", line, function: "work" }]);
    expect(findings[0].message).toContain(`"assert failed: asserts.c:${line}: ${text}"`);
  });

  it("gets assert from assert.h, and ends at a failure", async () => {
    const path = writeFile(
      "a.c",
      `#include <assert.h>\n${program('assert(getpid() < 0); printf(1, "on");')}`,
    );
    const { outcomes } = await run(path, { ignore: ["output"] });
    expect(outcomes).toEqual(["assert failed: a.c:5: getpid() < 0\n"]);
  });

  it.each([
    ["NDEBUG, with no header", "#define NDEBUG", "assert(undeclared);", ""],
    ["its own macro", '#define assert(x) printf(1, "mine")\n#include <assert.h>', "assert(0);", "mine"],
    [
      "its own function",
      '#include "assert.h"\n#include "user.h"\nvoid assert(int x) { printf(1, "mine"); }',
      "assert(0);",
      "mine",
    ],
  ])("is heeded in %s", async (_, top, statement, output) => {
    const result = await run(writeFile("a.c", `${top}\n${program(statement)}`));
    expect(result).toMatchObject({ verdict: "pass", outcomes: [output] });
  });

  it("takes folders and macros, and is built again when either changes", async () => {
    const dir = write({
      "src/a.c": `#include <one.h>\n#include "param.h"\n${program('printf(1, "%d %s", ONE + TWO + FLAG, TEXT);')}`,
      "inc/one.h": '#include "sub/deep.h"\n',
      "inc/sub/deep.h": '#include "leaf.h"\n',
      "inc/sub/leaf.h": "#define ONE 10\n",
      "more/param.h": "#define TWO 200\n",
      "more/user.h": "#error not the tree's\n",
    });
    const [path, include] = [join(dir, "src/a.c"), [join(dir, "inc"), join(dir, "more")]];
    // This wrapper hands the command's words to a shell once more.
    const options = { include, define: ["FLAG", `TEXT="$HOME; 'x'"`], buildWrapper: "eval" };
    expect((await run(path, options)).outcomes).toEqual(["211 $HOME; 'x'"]);

    writeFileSync(join(dir, "inc/sub/leaf.h"), "#define ONE 20\n");
    const { programs, sources } = (await add(path, options)).system;
    expect(sources["inc/sub/leaf.h"]).toBe("#define ONE 20\n");
    expect(Buffer.from(programs.a).includes(Buffer.from([221, 0, 0, 0]))).toBe(true);
    await expect(add(path, { include, define: ["FLAG"] })).rejects.toThrow("'TEXT' undeclared");
  });

  it.each([
    [asserts, { include: [join(scratch, "nowhere")] }, "no such folder"],
    [asserts, { include: [asserts] }, "it is a file"],
    [asserts, { define: ["3D=1"] }, "a C identifier"],
    [asserts, { define: ["A=1\n#error"] }, "one line"],
    [asserts, { define: "A" as never }, "an array of strings"],
    ["ls", { define: ["A"] }, "for compiling a .c file"],
  ])("refuses bad options (%#)", async (path, options, message) => {
    await expect(run(path, options)).rejects.toSatisfy(
      (error) => error instanceof UserError && error.message.includes(message),
    );
  });

  it("is told plainly of the host's headers", async () => {
    const top =
      '/* a\n   b */\n#include <stdarg.h>\n#include <fcntl.h>\n#include "stdio.h"\n#include <pthread.h>\n';
    const { message } = await add(writeFile("a.c", top + program('puts("a");'))).catch((error) => error);
    expect(message.match(/a\.c:\d.*/g)).toEqual(['a.c:5 includes "stdio.h"', "a.c:6 includes <pthread.h>"]);
    expect(message).toMatch(/no C library[^]*"types.h"[^]*"user.h"[^]*"threads.h"/);
    expect(message).not.toContain("error:");
  });

  it("gets the compiler's error if the host's header is under a false #if", async () => {
    const path = writeFile("a.c", `#ifdef HOST\n#include <stdio.h>\n#endif\n${program("missing = 1;")}`);
    await expect(add(path)).rejects.toThrow(/a\.c:7.*'missing' undeclared/);
  });
});
