// Our kernel, given each family's thread calls, must run threads through the generated adapter.
import { describe, expect, it } from "vitest";
import { openTree } from "../../src/tree/index.ts";
import { QEMU } from "../support/qemu.ts";
import { needs } from "../support/tools.ts";
import { edit, outputOf, ownSources, type Sources, write, writeFile } from "./fixtures.ts";

interface Variant {
  /** Replaces the prototypes of clone, join and thread_create. */
  prototypes: string;
  /** Sets up `tf`, the child's registers, from `a`, the call's arguments. */
  start: string;
  /** Where in `a` the kernel stores the new thread's id, which it then does not return. */
  storesId?: number;
  /** `join` waits for the thread that its argument names, and for no other. */
  joinsById?: boolean;
  library?: string;
}

const CALL = (stack: string, fn: string, arg: string) =>
  `uint *sp = (uint *)(${stack}); *--sp = ${arg}; *--sp = -1; tf->esp = (uint)sp; tf->eip = ${fn};`;

function reshape({ prototypes, start, storesId, joinsById, library = "" }: Variant): Sources {
  const sources = ownSources();
  edit(sources, "include/user.h", /int clone\(.*\nint join\(.*/, prototypes);
  edit(sources, "include/user.h", /int thread_create.*/, "");
  edit(sources, "user/init.c", "join()", "((int (*)(void))join)()");
  sources["user/uthread.c"] = `#include "user.h"\n${library}\n`;
  edit(sources, "kernel/sysproc.c", /int sys_clone[^]*?\n}/, "int sys_clone(void) { return clone(0); }");
  if (joinsById) {
    const other =
      "int id;\n      fetch_args(&id, sizeof id);\n      if (want_thread && child->pid != id)\n        continue;";
    const next = "if (child->is_thread != want_thread)";
    edit(sources, "kernel/proc.c", next, `${other}\n      ${next}`);
  }
  sources["kernel/thread.c"] = `#include "kernel.h"
int clone(char *unused) {
  uint a[5];
  if (fetch_args(a, sizeof a) < 0)
    return -1;
  struct proc *parent = myproc(), *child = proc_alloc();
  struct trapframe *tf = child->tf;
  child->is_thread = 1;
  child->pgdir = parent->pgdir;
  child->space = space_share(parent->space);
  child->files = fdtable_share(parent->files);
  ${start}
  ${storesId === undefined ? "return proc_start(child);" : `*(int *)a[${storesId}] = proc_start(child); return 0;`}
}
`;
  return sources;
}

/** Its names clash with the library's, and it makes more threads than the adapter has stacks. */
const NESTED = writeFile(
  "nested.c",
  `#include "types.h"
#include "threads.h"
#include "user.h"
static test_lock_t lock;
static int hello;
static void gets(void *amount) {
  test_lock_acquire(&lock);
  hello += (int)amount;
  test_lock_release(&lock);
  exit_thread();
}
static void parent(void *amount) {
  int id = spawn_thread(gets, amount);
  if (id < 0 || join_thread() != id || join_thread() != -1)
    printf(1, "bad join\\n");
}
int main(void) {
  test_lock_init(&lock);
  for (int round = 0; round < 5; round++) {
    int ids = spawn_thread(parent, (void *)1) + spawn_thread(parent, (void *)100);
    if (join_thread() + join_thread() != ids)
      printf(1, "bad ids\\n");
  }
  printf(1, "%d\\n", hello);
  exit();
}
`,
);

const VARIANTS: Record<string, Variant> = {
  "the top of the stack, a few words copied, and ebp lost": {
    prototypes: "int clone(void *stack); int join();",
    start: "memmove((char *)a[0] - 16, (char *)tf->esp, 16); tf->esp = a[0] - 16; tf->ebp = 1;",
  },
  "a stack and a size, with nothing copied": {
    prototypes: "int clone(void *, int); int join(void);",
    start: "tf->esp = a[0] + a[1] - 12;",
  },
  "a function, two arguments and a stack": {
    prototypes: `int clone(void (*)(void *, void *), void *, void *, void *); int join(void **);
      struct task { void *memory; };
      int task_start(struct task *, void (*)(void *), void *); int task_join(struct task *);`,
    start: `if (!a[0] || a[3] % PGSIZE) panic("clone"); ${CALL("a[3] + PGSIZE", "a[0]", "a[1]")}`,
    library: `int task_start(struct task *t, void (*fn)(void *), void *arg) {
        t->memory = malloc(8192);
        return clone((void *)fn, arg, 0, (void *)(((uint)t->memory + 4095) & -4096));
      }
      int task_join(struct task *t) { void *stack; return join(&stack); }`,
  },
  "a function that gets no argument": {
    prototypes: "int clone(void (*)(void), void *stack); int join(void);",
    start: CALL("a[1]", "a[0]", "0"),
  },
  "a handle, and a join by it": {
    prototypes:
      "typedef int thread_t; int clone(thread_t *, void *(*)(void *), void *, void *stack); int join(thread_t);",
    start: CALL("a[3] + PGSIZE", "a[1]", "a[2]"),
    storesId: 0,
    joinsById: true,
  },
};

describe.runIf(needs("gcc", "make", QEMU))("the adapter", () => {
  it.each(Object.keys(VARIANTS))("runs threads given %s", async (name) => {
    const variant = VARIANTS[name];
    const tree = await openTree(write(reshape(variant)));
    const nested = await tree.withProgram(NESTED);
    expect(await outputOf(nested.system, nested.name)).toBe("505\n");

    const test = await tree.withSuiteTest("test_malloc");
    const result = "skipped" in test ? test.skipped : await outputOf(test.system, test.name);
    expect(result).toMatch(variant.library ? "PASS" : "no library function");
  });

  it("may be the user's own, for an API that is not recognised", async () => {
    const dir = write(
      reshape({ prototypes: "int clone(int, int); int join(void);", start: CALL("a[0]", "a[1]", "0") }),
    );
    const plain = await openTree(dir);
    expect(await plain.withSuiteTest("test_clone")).toEqual({
      skipped: expect.stringMatching("not recognised"),
      skippedFor: "missing",
    });
    await expect(plain.withProgram(NESTED)).rejects.toThrow("--adapter");

    const text = `static void (*job)(void *);
static void start(void) { job(0); exit(); }
static int spawn_thread(void (*fn)(void *), void *arg) { job = fn; return clone((int)sbrk(4096) + 4096, (int)start); }
static int join_thread(void) { return join(); }
static void exit_thread(void) { exit(); }`;
    const tree = await openTree(dir, { adapter: writeFile("adapter.h", text) });
    const test = await tree.withSuiteTest("test_zombie");
    expect("system" in test && (await outputOf(test.system, test.name))).toContain("PASS");
    expect(await tree.withSuiteTest("test_lock")).toEqual({
      skipped: expect.stringMatching("adapter has no calls"),
      skippedFor: "missing",
    });
    expect(await tree.withSuiteTest("test_ids")).toMatchObject({ skippedFor: "adapter" });
    await expect(openTree(dir, { adapter: writeFile("empty.h", "") })).rejects.toThrow(
      "does not define spawn_thread",
    );
  });
});
