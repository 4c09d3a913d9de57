// The C that gives the tests a tree's calls as they are, for the rules on what those accept and return.
import type { LockCalls, RecognisedApi, ThreadCalls } from "./api.ts";
import { callOf, forkingCall, has, resultOf } from "./c-call.ts";

function rawCreate(calls: ThreadCalls): string {
  const { create, flags } = calls;
  const start = `
static __attribute__((noinline, unused)) int
xe_raw_create(void (*fn)(void), void *stack)
{`;
  if (has(create, "function")) {
    const values = { function: "fn", stack: "stack", pointer: "xe_pages", flags };
    return `${start}\n  return ${resultOf(create, values, "0")};\n}\n`;
  }
  return `
static __attribute__((used)) void (*volatile xe_raw_fn)(void);
asm(".pushsection .text; xe_raw_child: xorl %ebp, %ebp; call *xe_raw_fn; .popsection");
${start}
  int id;

  xe_raw_fn = fn;
  ${forkingCall(calls, "xe_raw_child")}
  return id;
}
`;
}

function rawJoin({ join }: ThreadCalls): string {
  return `
static __attribute__((unused)) int
xe_raw_join(int id)
{
  ${has(join, "result") ? "int unwanted[4] = {0};\n\n  " : ""}return ${resultOf(join, { id: "id", result: "unwanted" }, "0")};
}
`;
}

function rawLocks({ acquire, release }: LockCalls): string {
  const lock = { lock: "xe_lock", "lock-number": "*(int *)xe_lock" };
  return Object.entries({ lock: acquire, unlock: release })
    .map(
      ([name, call]) => `
static __attribute__((unused)) int
xe_raw_${name}(void *xe_lock, int if_void)
{
  return ${resultOf(call, lock, "if_void")};
}
`,
    )
    .join("");
}

/** Each is there only if the API has the feature that a test must need to use it. */
export function writeRawCalls({ family, kernel }: RecognisedApi, locks: LockCalls | undefined): string {
  const { create, handleType, flags } = kernel;
  return [
    handleType ? "" : rawCreate(kernel) + rawJoin(kernel),
    locks ? rawLocks(locks) : "",
    ...["create", "join", "lock", "unlock"].map(
      (name) => `\n#undef raw_${name}\n#define raw_${name} xe_raw_${name}`,
    ),
    // It returns twice, so it cannot be a function.
    family === "clone(stack)"
      ? `\n#undef raw_clone\n#define raw_clone(xe_page) ${callOf(create, { pointer: "(xe_page)", flags })}`
      : "",
  ].join("");
}
