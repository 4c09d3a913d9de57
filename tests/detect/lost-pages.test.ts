import { beforeAll, describe, expect, test } from "vitest";
import { needs } from "../support/tools.ts";
import { countingKernel } from "./counting-kernel.ts";
import { explore, SHAPES } from "./support.ts";

/** A directory's own tables for the kernel: 112 MiB of memory and 32 of devices. */
const KERNEL_TABLES = { default: 0, classic: 36 };

describe.runIf(needs("gcc", "make", "patch")).each(SHAPES)("leak, in the %s shape", (shape) => {
  let system;
  // The allocator has a pointer to every page that it ever handed out, and leaves freed ones as they were.
  beforeAll(async () => (system = await countingKernel(shape, "-DIN_KFREE -DLOGGED")));
  const share = (words) => explore(system, `share ${words}`, { depth: 0 });
  const leakOf = (message) => [{ kind: "leak", message: expect.stringMatching(message) }];

  test("counts every page of the address spaces that wait does not free", async () => {
    // A directory and a table for each process, and its own copies of the stack and of the program's one page.
    const count = 2 * (4 + KERNEL_TABLES[shape]);
    const result = await share("no_vm_free fork");
    expect(result.findings).toMatchObject(leakOf(`^${count} pages were never freed`));
    expect(result.replayed()).toMatchObject(result.findings[0]);
  });

  test.each([
    "in_user_page",
    "in_disk_block",
    "in_free_page",
    "in_closed_file",
    "in_task_state",
    "in_sleeping_stack",
    "in_unused_slot",
    "from_other_allocator",
  ])("finds a page that is lost %s", async (deed) => {
    const { findings } = await share(deed);
    expect(findings).toMatchObject(leakOf(/^A page was never freed/));
    expect(findings[0].stack.map((frame) => frame.function)).toContain(deed);
  });

  test("finds an address space that only its count still names", async () => {
    const count = 3 + KERNEL_TABLES[shape];
    expect((await share("in_directory_counts")).findings).toMatchObject(leakOf(`^${count} pages`));
  });

  test("finds a page that was freed and not linked", async () => {
    const result = await share("off_list");
    expect(result.findings).toMatchObject(leakOf(/^A page was freed, and is on no free list/));
    expect(result.textAt(result.findings[0])).toContain("// not linked");
  });

  test("finds a page that the shell had before the command", async () => {
    const { findings } = await share("overcount_shell");
    expect(findings).toMatchObject(leakOf(/never freed/));
    expect(findings[0].sides[0].message).toMatch(/^sh \(pid 2\) allocated/);
  });

  test("leaves alone the pages that a kernel keeps", async () => {
    const words = "keep_pool keep_segments keep_in_boot_table keep_checkpoint keep_stack";
    expect(await share(words)).toMatchObject({ verdict: "pass", findings: [], warnings: [] });
  });

  test("a page that is freed while mapped is a use-after-free once it is handed out again", async () => {
    const result = await share("undercount grow_later");
    expect(result.findings).toMatchObject([
      {
        kind: "use-after-free",
        message: expect.stringMatching(/^Thread 3 was given a page .* still has at/),
      },
    ]);
    expect(result.textAt(result.findings[0])).toContain("vm_free(dead.pgdir)");
    expect(result.replayed()).toMatchObject(result.findings[0]);
  });
});
