// The bundled kernel with one planted mistake each, and a program in which the search finds it.
import { fileURLToPath } from "node:url";
import { examine } from "../../dist/api/examine.js";
import { searchOfRun } from "../../dist/api/options.js";
import type { FindingKind, RunResult } from "../../dist/index.js";
import { suiteTests } from "../../dist/tree/suite.js";
import { type Changes, kernelWithProgram } from "../support/kernels.ts";

export interface Mistake {
  name: string;
  changes: Changes;
  /** A test of the suite, or a program that is put on the disk as `program`. */
  program: string | { source: string };
  /** The depth is the least at which the search fails. */
  options: { depth: number; limit?: number; cpus?: number };
  kind: FindingKind;
  /** The function that must change. Of a list, any will do. */
  function: string | string[];
}

const wrong = (name: string) => fileURLToPath(new URL(`../assignment/wrong/${name}.patch`, import.meta.url));

const HEADERS = ["types", "user", "fcntl", "threads"].map((name) => `#include "${name}.h"\n`).join("");
const c = (text: string) => ({ source: `${HEADERS}${text}\n` });

export const MISTAKES: Mistake[] = [
  {
    name: "size-copied-unlocked",
    changes: {
      shape: "classic",
      edits: [
        ["kernel/classic/size.c", "  acquire(&parent->space->lock);\n", ""],
        ["kernel/classic/size.c", "  release(&parent->space->lock);\n", ""],
      ],
    },
    program: "test_growclone",
    options: { depth: 1 },
    kind: "output",
    function: "size_inherit",
  },
  {
    name: "different-spinlocks",
    changes: {
      edits: [
        [
          "kernel/userlock.c",
          "int user_unlock(",
          'static struct spinlock unlocking = {.name = "unlocking"};\n\nint user_unlock(',
        ],
        [
          "kernel/userlock.c",
          "acquire(&space->lock);\n  pass_on(space, word);\n  release(&space->lock);",
          "acquire(&unlocking);\n  pass_on(space, word);\n  release(&unlocking);",
        ],
      ],
    },
    program: "test_lock",
    options: { depth: 1 },
    kind: "deadlock",
    function: ["user_unlock", "user_lock"],
  },
  {
    name: "ebp-not-moved",
    changes: { bug: "ebp-not-moved" },
    program: c(`
static char stack[4096] __attribute__((aligned(4096)));
static int squares[8];

__attribute__((noipa)) static int total(int *values, uint count) {
  int sum = 0;
  for (uint i = 0; i < count; i++)
    sum += values[i];
  return sum;
}

__attribute__((noipa)) static uint fill(void) {
  volatile uint count = 8; // each thread should have its own
  if (clone(stack) == 0) {
    while (count-- > 0)
      squares[count] = count * count;
    exit();
  }
  join();
  return count;
}

int main(void) {
  printf(1, "%d\\n", total(squares, fill()));
  exit();
}`),
    options: { depth: 0 },
    kind: "user-trap",
    function: ["move_stack", "clone"],
  },
  {
    name: "runnable-before-descriptors",
    changes: {
      edits: [
        [
          "kernel/thread.c",
          "  child->files = fdtable_share(parent->files);\n",
          `  struct fdtable *files = child->files = fdtable_alloc();
  memset(files->ofile, 0, sizeof files->ofile);
  files->cwd = cwd_get();
`,
        ],
        [
          "kernel/thread.c",
          "  return proc_start(child);\n",
          `  int id = proc_start(child);
  for (int fd = 0; fd < NOFILE; fd++)
    files->ofile[fd] = fd_get(fd);
  return id;
`,
        ],
      ],
    },
    // The reader closes its write end before it has one, and so never sees the end of the pipe.
    program: c(`
static int ends[2];

static void drain(void *unused) {
  char byte;
  close(ends[1]);
  while (read(ends[0], &byte, 1) != 0)
    ;
}

int main(void) {
  pipe(ends);
  spawn_thread(drain, 0);
  close(ends[1]);
  join();
  exit();
}`),
    options: { depth: 1 },
    kind: "deadlock",
    function: "clone",
  },
  {
    name: "join-always-fails",
    changes: { edits: [["kernel/sysproc.c", "{ return join(); }", "{ return -1; }"]] },
    program: "test_join",
    options: { depth: 0 },
    kind: "output",
    function: "sys_join",
  },
  {
    name: "empty-lock-call",
    changes: {
      edits: [
        [
          "kernel/sysproc.c",
          "  int *word;\n\n  if (fetch_args(&word, sizeof word) < 0 || cow_unshare(word, sizeof *word) < 0)\n    return -1;\n  return user_lock(word);",
          "  return 0;",
        ],
      ],
    },
    program: "test_lock",
    options: { depth: 1 },
    kind: "output",
    function: "sys_lock",
  },
  {
    name: "empty-library-lock",
    changes: {
      edits: [
        ["user/usys.S", "stub lock, SYS_lock\nstub unlock, SYS_unlock\n", ""],
        [
          "user/uthread.c",
          "static void thread_main(",
          "int lock(int *l) { return 0; }\n\nint unlock(int *l) { return 0; }\n\nstatic void thread_main(",
        ],
      ],
    },
    program: "test_lock",
    options: { depth: 1 },
    kind: "output",
    function: "lock",
  },
  {
    name: "frees-aligned-pointer",
    changes: { patches: [wrong("frees-aligned-pointer")] },
    // Old data is taken for the size of the freed block, which then overlaps the next. One split links that to itself.
    program: c(`
static void nothing(void *unused) {}

int main(void) {
  int *prices = malloc(2048 * sizeof(int));
  for (int i = 0; i < 2048; i++)
    prices[i] = 8400;
  free(prices);
  thread_create(nothing, 0);
  join();
  for (int bytes = 4000; bytes < 9000; bytes += 8)
    free(malloc(bytes));
  exit();
}`),
    options: { depth: 0, limit: 5_000_000 },
    kind: "hang",
    function: ["thread_create", "thread_main"],
  },
  {
    name: "shootdown-under-ptable",
    changes: {
      edits: [
        ["kernel/tlb.c", "  release(&ptable.lock);\n", ""],
        ["kernel/tlb.c", "  popcli(self);", "  release(&ptable.lock);\n  popcli(self);"],
        // Few kernels answer while they spin. Without the edits above, this one need not do so for ptable.lock.
        ["kernel/spinlock.c", "    tlb_answer(cpu);", "    if (lk != &ptable.lock)\n      tlb_answer(cpu);"],
      ],
    },
    program: c(`
static volatile int has_started, has_shrunk;

static void bystander(void *unused) {
  has_started = 1;
  while (!has_shrunk)
    join(); // takes ptable.lock and no other
}

int main(void) {
  sbrk(4096);
  spawn_thread(bystander, 0);
  while (!has_started)
    ;
  sbrk(-4096);
  has_shrunk = 1;
  join();
  exit();
}`),
    options: { depth: 0, limit: 10_000_000 },
    kind: "hang",
    function: "tlb_shootdown",
  },
  {
    name: "inode-before-log",
    changes: {
      edits: [
        [
          "kernel/file.c",
          "    log_begin();\n    inode_lock(f->inode);",
          "    inode_lock(f->inode);\n    log_begin();",
        ],
      ],
    },
    // Two operations fill the log, and both wait for the writer's inode.
    program: c(`
static void reopen(void *unused) { open("notes", O_CREATE); }

int main(void) {
  int fd = open("notes", O_CREATE | O_WRONLY);
  spawn_thread(reopen, 0);
  spawn_thread(reopen, 0);
  write(fd, "x", 1);
  join();
  join();
  exit();
}`),
    options: { depth: 1 },
    kind: "deadlock",
    function: "file_write",
  },
  {
    name: "kill-before-sleep",
    changes: { bug: "lost-kill" },
    program: c(`
int main(void) {
  int ends[2];
  char byte;
  pipe(ends);
  int reader = fork();
  if (reader == 0) {
    read(ends[0], &byte, 1);
    exit();
  }
  kill(reader);
  wait();
  exit();
}`),
    options: { depth: 2 },
    kind: "deadlock",
    function: ["pipe_read", "sleep", "kill"],
  },
  {
    name: "fault-never-resolved",
    changes: {
      edits: [
        // Only a large growth is lazy, so that the shell still works.
        ["kernel/space.c", "  if (vm_map(", "  if (bytes < 16 * PGSIZE && vm_map("],
        [
          "kernel/trap.c",
          "NOINLINE void trap(",
          `static void map_on_demand(struct proc *p) {
  uint page = PGROUNDUP(fault_address());

  if (!vm_lookup(p->pgdir, page))
    vm_map(p->pgdir, page, page + PGSIZE);
}

NOINLINE void trap(`,
        ],
        [
          "kernel/trap.c",
          "  if (tf->trapno < T_IRQ0)",
          `  if (tf->trapno == 14 && from_user(tf) && fault_address() < SIZE(p))
    map_on_demand(p);
  else if (tf->trapno < T_IRQ0)`,
        ],
      ],
    },
    program: c(`
int main(void) {
  volatile char *memory = sbrk(16 * 4096);
  memory[2 * 4096 + 100] = 1;
  exit();
}`),
    options: { depth: 0, limit: 2_000_000 },
    kind: "hang",
    function: ["map_on_demand", "trap"],
  },
  {
    name: "spinlock-order",
    changes: {
      edits: [
        [
          "kernel/sysproc.c",
          "  acquire(&tickslock);\n  uint now = ticks;\n  release(&tickslock);",
          "  acquire(&ptable.lock);\n  acquire(&tickslock);\n  uint now = ticks;\n  release(&tickslock);\n  release(&ptable.lock);",
        ],
      ],
    },
    // sleep takes ptable.lock while it holds tickslock.
    program: c(`
static void nap(void *unused) { sleep(1); }

int main(void) {
  spawn_thread(nap, 0);
  uptime();
  join();
  exit();
}`),
    options: { depth: 2 },
    kind: "deadlock",
    function: "sys_uptime",
  },
  {
    name: "user-lock-order",
    changes: {},
    program: c(`
static int left, right;

static void rightwards(void *unused) {
  lock(&left);
  lock(&right);
  unlock(&right);
  unlock(&left);
}

static void leftwards(void *unused) {
  lock(&right);
  lock(&left);
  unlock(&left);
  unlock(&right);
}

int main(void) {
  spawn_thread(rightwards, 0);
  spawn_thread(leftwards, 0);
  join();
  join();
  exit();
}`),
    options: { depth: 1 },
    kind: "deadlock",
    function: ["rightwards", "leftwards"],
  },
  {
    name: "wakeup-before-sleep",
    changes: {
      patches: [wrong("wakes-wrong-channel")],
      edits: [
        ["kernel/userlock.c", "wakeup(&word)", "wakeup(word)"],
        [
          "kernel/userlock.c",
          "  while (*word != 0 && !self->killed)\n    sleep(word, &self->space->lock);",
          "  while (*word != 0 && !self->killed) {\n    release(&self->space->lock);\n    acquire(&self->space->lock);\n    sleep(word, &self->space->lock);\n  }",
        ],
      ],
    },
    program: "test_wakeup",
    options: { depth: 1 },
    kind: "deadlock",
    function: "user_lock",
  },
  {
    name: "wrong-channel",
    changes: { patches: [wrong("wakes-wrong-channel")] },
    program: "test_nospin",
    options: { depth: 0 },
    kind: "deadlock",
    function: "user_unlock",
  },
  {
    name: "returns-with-lock",
    changes: {
      edits: [
        ["kernel/space.c", "  if (!failed)\n    space->size", "  if (failed)\n    return -1;\n  space->size"],
      ],
    },
    program: c("int main(void) { sbrk(0x7fffffff); sbrk(8); exit(); }"),
    options: { depth: 0 },
    kind: "panic",
    function: "growproc",
  },
];

/** Builds the mistake and searches it, saving traces in `out`. This is `explore` without its full build of a tree. */
export async function find({ changes, program, options }: Mistake, out: string): Promise<RunResult> {
  const [command, source] = typeof program === "string" ? [program] : ["program", program.source];
  const system = await kernelWithProgram(changes, command, source);
  const test = suiteTests().find(({ name }) => name === command);
  return (await examine({ system, command, test }, searchOfRun({ ...options, jobs: 1, out }, test))).result;
}
