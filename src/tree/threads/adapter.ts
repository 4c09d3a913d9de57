// The C that gives the tests' thread functions in terms of a recognised API.
//
// Kernels of one family differ in which end of the stack they take, how much of the caller's stack
// they copy, and where they leave ebp. The adapter relies on none of that, and never uses the heap,
// so that a fault in those fails only the tests of it, which use the raw calls.
import type { LockCalls, RecognisedApi, ThreadCalls } from "./api.ts";
import { callOf, forkingCall, has, resultOf, type Values } from "./c-call.ts";
import { writeRawCalls } from "./raw-calls.ts";

const SLOT_TABLE = `
#define XE_PAGE 4096
#define XE_SLOTS TEST_THREADS

// Programs are linked at address 0, and kernels refuse a thread whose function is there.
asm(".pushsection .text; .skip 16; .popsection");

enum { XE_FRESH, XE_TAKEN, XE_JOINED };

struct xe_slot {
  volatile int state;
  void (*fn)(void *);
  void *arg;
  int id;
  // Written by the thread: an address near the top of its stack, by which it knows itself.
  volatile unsigned frame;
  // Written by the spawner: itself, for as long as it may join the thread.
  void *volatile spawner;
};

static struct xe_slot xe_slots[XE_SLOTS];

// A slot's stack is an address with a free page on either side. A kernel takes it as the top of
// one or the bottom of the other, but does so for every thread, so neighbours can share a page.
// Some kernels end a thread's memory at its stack: these come after all other data, highest first.
char xe_pages[(XE_SLOTS * XE_STRIDE + 3) * XE_PAGE] __attribute__((common));

static char *
xe_stack(struct xe_slot *slot)
{
  unsigned first = ((unsigned)xe_pages + XE_PAGE - 1) & -XE_PAGE;
  return (char *)first + (XE_SLOTS - (slot - xe_slots)) * XE_STRIDE * XE_PAGE;
}

static struct xe_slot *
xe_slot_at(void *stack)
{
  return xe_slots + (xe_stack(xe_slots) - (char *)stack) / (XE_STRIDE * XE_PAGE);
}

// Takes a slot that was never used, as long as there is one.
static struct xe_slot *
xe_take(void (*fn)(void *), void *arg)
{
  int from, was;
  struct xe_slot *slot;

  for (from = XE_FRESH; from <= XE_JOINED; from += XE_JOINED) {
    for (slot = xe_slots; slot < xe_slots + XE_SLOTS; slot++) {
      if (slot->state != from)
        continue;
      asm volatile("lock; cmpxchgl %2, %1"
                   : "=a"(was), "+m"(slot->state) : "r"(XE_TAKEN), "0"(from) : "memory", "cc");
      if (was == from) {
        slot->fn = fn;
        slot->arg = arg;
        slot->id = -1;
        return slot;
      }
    }
  }
  return 0;
}

static void
xe_give_back(struct xe_slot *slot)
{
  slot->spawner = 0;
  slot->frame = 0;
  slot->state = XE_JOINED;
}
`;

const SELF = `
// The calling thread's slot; for the first thread, an address that is no slot's.
static __attribute__((noinline, unused)) void *
xe_self(void)
{
  unsigned here = (unsigned)__builtin_frame_address(0), nearest = XE_PAGE;
  struct xe_slot *slot, *self = xe_slots + XE_SLOTS;

  for (slot = xe_slots; slot < xe_slots + XE_SLOTS; slot++) {
    unsigned frame = slot->frame;
    if (frame - here < nearest && frame / XE_PAGE == here / XE_PAGE) {
      nearest = frame - here;
      self = slot;
    }
  }
  return self;
}
`;

function joinsByName({ join }: ThreadCalls): boolean {
  return has(join, "id", "handle", "handle-address");
}

function ending({ exit }: ThreadCalls): string {
  return `${exit ? `${callOf(exit, {})};\n  ` : ""}exit();`;
}

function threadBody(prefix: string, calls: ThreadCalls, threads: number): string {
  const { create } = calls;
  const mark = joinsByName(calls) ? "slot->frame = (unsigned)__builtin_frame_address(0);\n  " : "";
  const body = `
static __attribute__((noinline, used)) void
${prefix}_thread(void *stack)
{
  struct xe_slot *slot = xe_slot_at(stack);

  ${mark}slot->fn(slot->arg);${calls.endsThread ? "" : `\n  ${ending(calls)}`}
}
`;
  if (!has(create, "function") || calls.passesArgument) return body;
  const slots = Array.from({ length: threads }, (_, i) => i);
  return `${body}
// The thread is given no argument, so each slot has a function of its own.
${slots.map((i) => `static void ${prefix}_start${i}(void) { ${prefix}_thread(xe_stack(xe_slots + ${i})); }`).join("\n")}
static void (*const ${prefix}_starts[])(void) = {${slots.map((i) => `${prefix}_start${i}`).join(", ")}};
`;
}

/** For calls that return twice, as fork does. */
function forkingClone(calls: ThreadCalls): string {
  const landing = `
  // Some kernels copy nothing, and return the child to an address that they expect on its stack.
  for (id = 1; id <= 8; id++)
    ((void **)stack)[-id] = ((void **)(stack + XE_PAGE))[-id] = xe_child;
`;
  return `
// Starts a child whose ebx holds its stack, with the return address that main has.
void xe_child(void);
asm(".pushsection .text; xe_child: xorl %ebp, %ebp; pushl %ebx; pushl $-1; jmp xe_thread; .popsection");

// The child needs only its registers and the one word that takes it back from the system call.
// It never returns from here, so it does not matter what became of the frames above.
static __attribute__((noinline)) int
xe_clone(char *stack)
{
  int id;
${has(calls.create, "size") ? landing : ""}
  ${forkingCall(calls, "xe_child")}
  return id;
}
`;
}

function spawner(name: string, prefix: string, calls: ThreadCalls): string {
  const { create, handleType, flags } = calls;
  const values: Values = {
    function: calls.passesArgument ? `${prefix}_thread` : `${prefix}_starts[slot - xe_slots]`,
    pointer: "xe_stack(slot)",
    "handle-address": `&${prefix}_handles[slot - xe_slots]`,
    flags,
  };
  const number = "slot - xe_slots + 1";
  let id = has(create, "function") ? resultOf(create, values, number) : "xe_clone(xe_stack(slot))";
  if (has(create, "handle-address")) id = `${id} < 0 ? -1 : ${number}`;
  else if (handleType) id = `(${prefix}_handles[slot - xe_slots] = ${callOf(create, values)}, ${number})`;
  return `${handleType ? `\nstatic ${handleType} ${prefix}_handles[XE_SLOTS];\n` : ""}
static __attribute__((noinline, unused)) int
${name}(void (*fn)(void *), void *arg)
{
  struct xe_slot *slot = xe_take(fn, arg);
  int id;

  // Some kernels measure what to copy by the saved frame pointer, so this function must have one.
  asm volatile("" : : "r"(__builtin_frame_address(0)));
  if (slot == 0)
    return -1;
  id = ${id};
  if (id < 0) {
    xe_give_back(slot);
    return id;
  }
  slot->id = id;${joinsByName(calls) ? "\n  slot->spawner = xe_self();" : ""}
  return id;
}
`;
}

function joiner(name: string, prefix: string, calls: ThreadCalls): string {
  const handle = `${prefix}_handles[slot - xe_slots]`;
  const values: Values = { id: "id", handle, "handle-address": `&${handle}`, result: "unwanted" };
  const body = joinsByName(calls)
    ? `void *self = xe_self();

  for (slot = xe_slots; slot < xe_slots + XE_SLOTS; slot++) {
    if (slot->spawner != self)
      continue;
    id = slot->id;
    if (${resultOf(calls.join, values, "0")} < 0)
      return -1;
    xe_give_back(slot);
    return id;
  }
  return -1;`
    : `
  id = ${resultOf(calls.join, values, "1")};
  for (slot = xe_slots; id >= 0 && slot < xe_slots + XE_SLOTS; slot++) {
    if (slot->state == XE_TAKEN && slot->id == id) {
      xe_give_back(slot);
      break;
    }
  }
  return id;`;
  return `
static __attribute__((unused)) int
${name}(void)
{
  int id${has(calls.join, "result") ? ", unwanted[4] = {0}" : ""};
  struct xe_slot *slot;
  ${body}
}
`;
}

function lockFunctions({ type, init, acquire, release }: LockCalls): string {
  const lock = { lock: "xe_lock", "lock-number": "*xe_lock" };
  const target = has(acquire, "lock-number") ? "*xe_lock = " : "";
  const define = (name: string, body: string): string =>
    `\nstatic __attribute__((unused)) void\n${name}(test_lock_t *xe_lock)\n{\n  ${body}\n}\n`;
  const clear = `unsigned i;\n\n  for (i = 0; i < sizeof *xe_lock; i++)\n    ((volatile char *)xe_lock)[i] = 0;`;
  return [
    `\ntypedef ${type ?? "struct { int words[64]; }"} test_lock_t;\n`,
    define("test_lock_init", init ? `${clear}\n  ${target}${callOf(init, lock)};` : clear),
    define("test_lock_acquire", `${callOf(acquire, lock)};`),
    define("test_lock_release", `${callOf(release, lock)};`),
  ].join("");
}

export interface Adapter {
  /** The tree's files that must be included before `code`. */
  includes: string[];
  /** Prototypes that the tree lacks. */
  declarations: string;
  code: string;
}

/** What a program uses. The rest is left out, so that it cannot break other tests. */
export interface Wanted {
  locks: boolean;
  library: boolean;
  rawCalls: boolean;
  /** The most that may have been spawned and not yet joined. */
  threads: number;
}

export function writeAdapter(api: RecognisedApi, wanted: Wanted): Adapter {
  const { kernel } = api;
  const library = wanted.library ? api.library : undefined;
  const locks = wanted.locks ? api.locks : undefined;
  const calls = [kernel, library]
    .flatMap((threads) => [threads?.create, threads?.join, threads?.exit])
    .concat(locks?.acquire, locks?.release, locks?.init)
    .filter((call) => call !== undefined);

  const code = [
    `#define TEST_THREADS ${wanted.threads}\n`,
    // With a size, the adapter writes to both of a slot's pages, so neither can be a neighbour's.
    `#define XE_STRIDE ${api.family === "clone(stack, size)" ? 2 : 1}`,
    SLOT_TABLE,
    [kernel, library].some((threads) => threads && joinsByName(threads)) ? SELF : "",
    `\nstatic __attribute__((unused)) void\nxe_exit_thread(void)\n{\n  ${ending(kernel)}\n}\n`,
    threadBody("xe", kernel, wanted.threads),
    has(kernel.create, "function") ? "" : forkingClone(kernel),
    spawner("xe_spawn_thread", "xe", kernel),
    joiner("xe_join_thread", "xe", kernel),
    library ? threadBody("xe_library", library, wanted.threads) : "",
    library ? spawner("xe_spawn_library_thread", "xe_library", library) : "",
    library ? joiner("xe_join_library_thread", "xe_library", library) : "",
    locks ? lockFunctions(locks) : "",
    wanted.rawCalls ? writeRawCalls(api, locks) : "",
    // The tree may have functions of these names, and the code above may call them.
    ...["spawn_thread", "join_thread", "exit_thread", "spawn_library_thread", "join_library_thread"].map(
      (name) => `\n#undef ${name}\n#define ${name} xe_${name}`,
    ),
  ];
  const undeclared = calls.filter((call) => !call.isDeclared);
  return {
    includes: [...new Set(calls.flatMap((call) => call.includes))],
    declarations: [
      ...new Set(undeclared.map((call) => `${call.returnsValue ? "int" : "void"} ${call.name}();\n`)),
    ].join(""),
    code: `${code.join("")}\n`,
  };
}
