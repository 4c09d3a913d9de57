import fc from "fast-check";
import { describe, expect, it } from "vitest";
import type { ApiCall } from "../../src/tree/threads/api.ts";
import { parseC } from "../../src/tree/threads/c-file.ts";
import { unmetNeed } from "../../src/tree/threads/features.ts";
import { recognise } from "../../src/tree/threads/recognise.ts";
import { readUserSpace } from "../../src/tree/threads/user-space.ts";

/** The API of a tree with these system calls, and these other files. */
function apiOf(prototypes: string, files: Record<string, string> = {}) {
  const all = `int fork(void); int wait(void); int exit(void);\n${prototypes}`;
  const stubs = parseC(all).functions.map(({ name }) => `SYSCALL(${name})\n`);
  const sources = {
    "ulib.c": "",
    ...files,
    "user.h": `${files["user.h"] ?? ""}\n${all}`,
    "usys.S": stubs.join(""),
  };
  return recognise(readUserSpace(sources, ["usys.S", "ulib.c"], "."));
}

function recognised(...args: Parameters<typeof apiOf>) {
  const api = apiOf(...args);
  if (api.kind !== "recognised") throw new Error(api.lines.join("\n"));
  return api;
}

it("knows a call whose stub has another name, so that the library can wrap it", () => {
  const sources = {
    "user.h": "int exit(void); int wait(void); int clone(void *); int join(void);",
    "usys.S": "stub exit, SYS_exit\nstub wait, SYS_wait\nstub clone, SYS_clone\nstub bare_join, SYS_join\n",
    "ulib.c":
      "int join(void) { return bare_join(); }\nint thread_create(void (*fn)(void *), void *arg) { return clone(0); }",
  };
  expect(recognise(readUserSpace(sources, ["usys.S", "ulib.c"], "."))).toMatchObject({
    kernel: { join: { name: "bare_join" } },
    library: { join: { name: "join" } },
  });
});

const shape = (call?: ApiCall) =>
  call && `${call.name}(${call.arguments.map(({ role }) => role).join(", ")})`;
const CLONE = "int clone(void *); int join(void);";

describe("system calls", () => {
  it.each([
    [CLONE, "clone(pointer) join()"],
    ["int thread_create(void *stack); int thread_wait(void);", "thread_create(pointer) thread_wait()"],
    ["int clone(void*,int);", "clone(pointer, size) wait()"],
    [
      "int clone(void (*)(void *), void *, void *); int join(void **);",
      "clone(function, pointer, pointer) join(result)",
    ],
    [
      "int clone(uint stack, void f(void *), void *); int join(int);",
      "clone(pointer, function, pointer) join(id)",
    ],
    ["typedef void (*job)(void *); int tfork(job, void *); int tjoin();", "tfork(function, pointer) tjoin()"],
    [
      "typedef int tid; int thread_create(tid *, void *(*)(void *), void *); int thread_join(tid, void **);",
      "thread_create(handle-address, function, pointer) thread_join(handle, result)",
    ],
  ])("%s", (prototypes, expected) => {
    const { create, join } = recognised(prototypes).kernel;
    expect(`${shape(create)} ${shape(join)}`).toBe(expected);
  });

  it("asks the kernel's definition what a prototype leaves out", () => {
    const { create, join, passesArgument } = recognised("int clone(void *, void *); int join();", {
      "proc.c": "int clone(void (*fn)(), void *stack) {}\nint\njoin(void **stack)\n{}",
    }).kernel;
    expect([shape(create), shape(join), passesArgument]).toEqual([
      "clone(function, pointer)",
      "join(result)",
      false,
    ]);
  });

  it("passes the flags that the tree's own code does", () => {
    const prototypes = "int clone(void (*)(void *), void *, int flags, void *); int join(int);";
    const flags = { "flags.h": "#define CLONE_VM 1\n#define CLONE_FS 2\n#define CLONE_THREAD 8\n" };
    const use = "void run(void (*f)(void *)) { int flags = CLONE_VM | CLONE_THREAD; clone(f, 0, flags, 0); }";
    expect(recognised(prototypes, flags).kernel.flags).toBe("1 | 2 | 8");
    expect(recognised(prototypes, { ...flags, "ulib.c": use }).kernel.flags.trim()).toBe("1 | 8");
    expect(apiOf(prototypes).kind).toBe("unknown");
  });

  it("does not use an exit call that the library avoids", () => {
    const library = "int spawn(void (*f)(void *), void *a) { if (!clone(0)) { f(a); exit(); } }";
    expect(shape(recognised(`${CLONE} void texit(int);`).kernel.exit)).toBe("texit(zero)");
    expect(recognised(`${CLONE} void texit(int);`, { "ulib.c": library }).kernel.exit).toBeUndefined();
  });

  it("tells no threads from threads that it does not know", () => {
    expect(apiOf("int signal(int, void (*)(int)); /* int clone(void *); */").kind).toBe("none");
    const api = apiOf("int thread_fork(void); int join(void);");
    expect(api.lines.join("\n")).toMatch(/int thread_fork\(void\)[^]*--adapter[^]*spawn_thread/);
    expect(unmetNeed(api, []).skipped).toMatch(/not recognised/);
  });
});

describe("the library", () => {
  it("may be a file that programs include", () => {
    const api = recognised(CLONE, {
      "mine.c":
        "int go(void (*f)(void *), void *a) { return clone(0); } int my_join(void) { return join(); }",
      "test.c": '#include "user.h"\n#include "mine.c"\nint main() { /* a thread */ }',
    });
    expect(api.library?.create).toMatchObject({ name: "go", includes: ["mine.c"] });
    expect(shape(api.library?.join)).toBe("my_join()");
  });

  it("is not a function of some test", () => {
    const api = recognised(CLONE, {
      "test.c": '#include "user.h"\nint go(void (*f)()) { clone(0); } int main() {}',
    });
    expect(unmetNeed(api, ["library-threads"]).skipped).toMatch(/no library function/);
  });
});

describe("locks", () => {
  const locksOf = (...args: Parameters<typeof apiOf>) => {
    const { locks } = recognised(CLONE + args[0], args[1]);
    return locks && [locks.type, ...[locks.init, locks.acquire, locks.release].map(shape)].join(" ");
  };
  const library = {
    "user.h": "typedef struct { int held; } sp;",
    "ulib.c": "void init_sp(sp *s, char *name) {} void acquire_sp(sp *s) {} void release_sp(sp *s) {}",
  };

  it("are the kernel's before the library's", () => {
    expect(locksOf("", library)).toBe("sp init_sp(lock, name) acquire_sp(lock) release_sp(lock)");
    expect(locksOf("int lock(int *); int unlock(int *);", library)).toBe("int  lock(lock) unlock(lock)");
  });

  it("may be numbers", () => {
    expect(locksOf("int mutex_alloc(void); int mutex_lock(int); int mutex_unlock(int);")).toBe(
      "int mutex_alloc() mutex_lock(lock-number) mutex_unlock(lock-number)",
    );
  });

  it("are missing when the calls take no lock", () => {
    expect(unmetNeed(recognised(`${CLONE} int lock(void); int unlock(void);`), ["locks"]).skipped).toMatch(
      /no calls/,
    );
  });
});

it("survives any header", () => {
  const token = fc.constantFrom(
    ...'int clone join lock unlock typedef struct x * ( ) { } , ; \n #define /* "'.split(" "),
  );
  const property = fc.property(fc.array(token, { maxLength: 40 }), (tokens) => {
    expect(apiOf(tokens.join(" "), { "ulib.c": tokens.join(" ") }).lines).not.toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
