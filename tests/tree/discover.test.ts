import { join } from "node:path";
import { expect, it } from "vitest";
import { UserError } from "../../src/errors.ts";
import { isTree } from "../../src/tree/discover.ts";
import { openTree, suiteTests } from "../../src/tree/index.ts";
import { readSubmission, rootsOfError } from "../../src/tree/submission/read.ts";
import { write } from "./fixtures.ts";

const Makefile = "xv6.img:\nfs.img:\n";

it("finds a tree inside a submission, past an archiver's litter", async () => {
  const dir = write({
    "تمرین ۲/my xv6/Makefile": Makefile,
    "__MACOSX/x/Makefile": Makefile,
    Makefile: "report.pdf:",
  });
  expect(isTree(dir)).toBe(false);
  expect((await readSubmission(dir)).name).toBe(join(dir, "تمرین ۲/my xv6"));
});

it("takes the one tree with threads, and asks when there are two", async () => {
  const course = {
    "p1/Makefile": Makefile,
    "p4/Makefile": Makefile,
    "p4/include/syscall.h": "#define SYS_clone 22",
  };
  expect(await readSubmission(write(course))).toMatchObject({ root: "p4", otherRoots: ["p1"] });
  const both = write({ ...course, "p1/syscall.h": "#define SYS_join 22" });
  const error = await readSubmission(both).catch((thrown) => thrown);
  expect(error.message).toContain("several xv6 trees (p1, p4)");
  expect(rootsOfError(error)).toEqual({ root: null, otherRoots: ["p1", "p4"] });
});

it.each([
  [join(write({}), "absent"), "no such folder"],
  [join(write({ Makefile }), "Makefile"), "is a file"],
  [write({ Makefile: "all: # not xv6.img" }), "is not an xv6 tree"],
  [write({ Makefile: "fs.img:", "kernel/riscv.h": "" }), "RISC-V; only x86 xv6 is supported"],
  [write({ Makefile: `CFLAGS = -m64 -mcmodel=kernel\n${Makefile}` }), "64-bit"],
])("explains what is wrong with a folder (%#)", async (dir, message) => {
  const error = await openTree(dir).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toContain(message);
});

it("reads what the suite's tests declare", () => {
  const tests = Object.fromEntries(suiteTests().map((test) => [test.name, test]));
  expect(tests.test_growproc).toMatchObject({
    description: expect.stringContaining("sbrk"),
    extra: false,
    needs: [],
  });
  expect(tests.test_lock.needs).toEqual(["locks"]);
  expect(tests.test_shrink).toMatchObject({ tier: "beyond", extra: true, expects: ["user-trap", "zombie"] });
  expect(tests.test_fds).toMatchObject({ rule: 13, tier: "extra-credit", extra: true, depth: null });
  expect(tests.test_full).toMatchObject({ rule: 4, tier: "required", depth: 0 });
});
