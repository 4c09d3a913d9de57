// All that is guessed from the names in a stranger's kernel and programs. A name that must be there exactly, such
// as `kalloc` or `pgdir`, is looked up where it is needed, and `tree/threads` reads the parameters of prototypes.

const like =
  (pattern: RegExp) =>
  (name: string): boolean =>
    pattern.test(name);

// System calls, and the library's functions that stand for them.

export const makesThread = like(/clone|create|spawn/i);
export const endsThread = like(/exit/);
/** `wait`, or any join: a call that sleeps until a child ends. */
export const waitsForChild = (name: string): boolean =>
  /wait$|^wait|join/i.test(name) && !/cond|cv|sem|futex|barrier/i.test(name);
export const isAboutThreads = like(/thread|clone|join|lock/i);
export const leavesAddressSpace = like(/exit|exec/);
export const mayLowerBreak = like(/sbrk|exec|exit/);
export const changesNames = like(/^(link|unlink|mkdir|mknod)$/);
export const mayWriteDisk = (name: string): boolean =>
  changesNames(name) || /^(open|write|close|chdir)$/.test(name);
export const isMeantToSpin = like(/spin|ticket/i);

export type LockRole = "take" | "give" | "other";

export function lockRoleOf(name: string): LockRole {
  if (/unlock|release|(^|_)rel(_|$)/i.test(name)) return "give";
  const takes = /(?<![bc])lock|ac?quire|acq/i.test(name) && !/init|create|destroy|try|free|alloc/i.test(name);
  return takes ? "take" : "other";
}

/** How many of a call's first arguments are paths. */
export function pathArguments(name: string): number {
  return name === "link" ? 2 : /^(exec|open|chdir|unlink|mkdir|mknod)$/.test(name) ? 1 : 0;
}

/** For telling apart the prototypes of a thread API, where `wait` is a last resort and not a join. */
export const API = {
  thread: /clone|thread|thrd|lwp|^t_?(fork|create|spawn)|^th_/i,
  surelyJoin: /join/i,
  join: /join|(thread|thrd|lwp|^t|^th)_?wait|wait_?(thread|t$)/i,
  exit: /(thread|thrd|lwp|^t|^th)_?exit|exit_?thread/i,
  otherVerb:
    /join|wait|exit|kill|cancel|sleep|wake|yield|lock|mutex|suspend|resume|count|info|self|id$|^[gs]et/i,
};

// Functions of the kernel.

/** They only do as they are told, so a mistake that shows in one was made by its caller. */
export const isKernelPlumbing = like(
  /^(panic|trap|syscall|sched|sleep|yield|swtch|kfree|kalloc|freevm|mycpu|myproc)$/,
);
export const isAllocatorEntry = like(/^k(alloc|free)$/);
export const isSpinlockEntry = like(/^(acquire|release)$/);
export const isSpinlockCode = like(/^(acquire|release|holding|getcallerpcs)$/);
/** On the way from a program to a lock or to the scheduler. */
export const isPassage = like(/^(sleep|sched|trap|syscall)$/);
/** Where a CPU that has no thread rightly is. */
export const isSchedulerOrTrap = like(/sched|^trap$|^alltraps$/i);
export const switchesThreads = like(/sched|^swtch$/i);
export const findsThread = like(/^my(proc|thread)$/);
/** What that function calls. One that is missing here costs points, and loses no schedule. */
export const helpsFindThread = like(/^(pushcli|popcli|mycpu|lapicid|cpunum|cli|sti|readeflags)$/);
/** Not worth a row of the viewer. */
export const isBookkeeping = like(
  /^(pushcli|popcli|mycpu|myproc|cpuid|cpunum|lapicid|holding|getcallerpcs|readeflags)$/,
);
/** Their accesses are never one side of a race. */
export const sharesNothing = (name: string): boolean =>
  isBookkeeping(name) || /^(lapic\w*|swtch|sched|\w*putc)$/.test(name);
/** They take a lock for their caller, who chose when. */
export const locksForCaller = like(/lock$|^acquire|^begin_|_begin$|^b(get|read)$|^sys_\w*lock/i);
export const passesLockOn = like(/^(wakeup\w*|(acquire|release)sleep)$/);
export const fetchesArgument = like(/^(fetch|arg)/);
export const copiesOrSwaps = like(
  /^(mem(set|move|cpy|cmp)|(safe)?strn?(cpy|cmp|len)|xchg|stos[bl]|fetch_?and_?add)$/i,
);
export const growsMemory = like(/grow/);
export const mapsPages = like(/^(mappages|allocuvm|vm_map)/);
export const handlesFault = like(/fault|cow|lazy/i);
export const isAboutSwap = like(/swap_?(in|out|page)|page_?(to_?disk|out)/i);
export const isPipeCode = like(/pipe/);

// Functions of a program.

/** The adapter between the tests and a thread API, and the library's printing and copying. */
export const isUserPlumbing = like(/^(xe_.*|v?f?printf|putc|puts|strlen|memset|memmove)$/);
/** What runs between a program's check and the failure's being printed. */
export const isPrinting = like(/^(say|strlen|v?f?printf|print\w+|putc|puts|xe_assert\w*)$/);
export const isOfHarness = like(/^(test|xe)_/);
export const freesBlock = like(/^free(_and_|$)/);

// Source files, by their paths.

export const isAssembly = like(/\.S$/);
export const isC = like(/\.[ch]$/);
export const isKernelPlumbingFile = like(/(^|\/)((kalloc|vm|spinlock|sleeplock|string)\.c|x86\.h)$|\.S$/);
export const isUserPlumbingFile = like(/(^|\/)(printf\.c|threads\.h|harness\w*\.h|x86\.h)$|\.S$/);
export const isDiskPlumbingFile = like(/(^|\/)((ide|bio|bcache|disk|trap)\.c|x86\.h)$|\.S$/);
export const isLockFile = like(/(spinlock|sleeplock)\.c$|x86\.h$|\.S$/);
export const isHelperFile = like(/(^|\/)(x86\.h|string\.c)$/);
export const isSuiteHeader = like(/(^|\/)(threads|harness\w*)\.h$/);
/** Of one test: its own source, or a header that comes with it. */
export const isSuiteFile = (path: string, test: string): boolean =>
  isSuiteHeader(path) || `/${path}`.endsWith(`/${test}.c`);

// Data.

export const PROCESS_TABLES = ["ptable", "proc", "procs"];
export const isInProcessTable = like(/^(ptable|procs?)\b/);
/** The member of a CPU's struct that names its thread. */
export const isRunningThread = like(/^(cur)?(proc|thread)$/);
export const isCount = like(/ref|count|cnt|users|threads/i);
export const isBreak = like(/^(sz|size|brk|heap\w*)$/);

export type ThreadState = "unused" | "embryo" | "sleeping" | "runnable" | "running" | "zombie";

const STATES: [RegExp, ThreadState][] = [
  [/UNUSED|FREE/i, "unused"],
  [/EMBRYO|USED|NEW/i, "embryo"],
  [/RUNNABLE|READY/i, "runnable"],
  [/RUNNING/i, "running"],
  [/ZOMBIE|DEAD|EXIT|TERMIN|FINISH/i, "zombie"],
];

export const stateNamed = (name: string): ThreadState =>
  STATES.find(([pattern]) => pattern.test(name))?.[1] ?? "sleeping";

// Lines of source, by their text.

export const readsBreak = like(/(->|\.)\s*(sz|size|brk|heap\w*)\b(?!\s*=[^=])/);
export const writesBreak = like(/(->|\.)\s*(sz|size|brk|heap\w*)\s*[-+]?=[^=]/);
export const callsMapping = like(/\b(mappages|\w*map\w*|allocuvm)\s*\(/);
export const mentionsPageFault = like(/PGFLT|PAGE_?FAULT|\b14\b|cr2/i);
export const mentionsTrapNumber = like(/trapno/);
export const lockAcquiredIn = (line: string): string | undefined =>
  /\bacquire\w*\(&?(.+?)\);/.exec(line)?.[1];
