// Small threaded programs for comparing searches: generated from a seed, or written out for one hard case.
import type { Dice } from "./dice.ts";

/** C statements. Those of a thread keep what they saw with `SEE`. */
export interface Program {
  /** The first is main's. */
  threads: string[];
  /** Run by main before it makes the others, and after it has joined them. */
  before?: string;
  after?: string;
  /** The bodies of kernel functions, which a thread runs with `KERNEL(index)`. */
  kernel?: string[];
}

export const GENERATED_CALL = 40;
export const MOST_KERNEL_FUNCTIONS = 4;
export const SEE = "#define SEE(value) (seen = seen * 8 + (value))";

const PRELUDE = `
#include "types.h"
#include "stat.h"
#include "user.h"

volatile union { int word; short half[2]; char byte[4]; } cell[2];
volatile int flag[3], spin;
int sleeper, ends[2], file, program;
char *base;
volatile struct stat info;
volatile int results[4];
char stacks[2][4096] __attribute__((aligned(4096)));
const float half = 1.5;
const short rounding[] = {0x37f, 0x77f, 0xb7f};

${SEE}
#define ASM(text, ...) asm volatile(text : __VA_ARGS__ : "memory", "cc")
#define KERNEL(index) ({ int r; \\
  ASM("int $64", "=a"(r) : "a"(${GENERATED_CALL}), "b"(program * ${MOST_KERNEL_FUNCTIONS} + index)); seen = seen * 4096 + r; })

// Returns the sum of two constants, which PATCH changes.
int patched(void);
asm(".text; .type patched, @function; patched: movl $0, %eax; movl $0, %edx; addl %edx, %eax; ret; .size patched, . - patched");
#define PATCH(which, value) (((volatile char *)patched)[1 + 5 * (which)] = (value))
`;

/**
 * One file with many programs, since compiling costs more than searching. Its argument picks one. The result is what
 * each of three threads saw and what main saw afterwards, as octal digits after a 1, and then the two shared words.
 */
export function sourceOf(programs: Program[]) {
  const define = (name: string, result: number, body = "") =>
    `static void ${name}(void) {\n  uint seen = 1;\n  ${body}\n  results[${result}] = seen;\n}`;
  const functions = programs.flatMap(({ threads, before, after }, p) => [
    define(`p${p}_before`, 3, before),
    define(`p${p}_after`, 3, after),
    ...threads.map((body, t) => define(`p${p}_thread${t}`, t, body)),
  ]);
  const rows = programs.map(
    ({ threads }, p) => `{p${p}_before, p${p}_after, {${threads.map((_, t) => `p${p}_thread${t}`)}}}`,
  );
  return `${PRELUDE}
${functions.join("\n")}
typedef void part(void);
static const struct { part *before, *after, *threads[4]; } programs[] = {${rows.join(",\n")}};

int main(int argc, char **argv) {
  program = atoi(argv[1]);
  part *const *threads = programs[program].threads;
  int made = 0;
  programs[program].before();
  for (; threads[made + 1]; made++) {
    if (clone(stacks[made]) == 0) {
      threads[made + 1]();
      exit();
    }
  }
  threads[0]();
  while (made--)
    join();
  programs[program].after();
  int copy[] = {results[0], results[1], results[2], results[3], cell[0].word, cell[1].word};
  write(1, copy, sizeof copy);
  exit();
}
`;
}

/** For each topic, statements to draw from, and what they need around them. */
function topics({ below, pick }: Dice) {
  const small = () => 1 + below(3);
  const word = () => `cell[${pick([0, 0, 1])}].word`;
  const byte = () => `cell[0].byte[${below(2)}]`;
  const place = () => pick([word(), word(), byte(), `cell[0].half[${below(2)}]`]);
  const plain = [
    () => `${place()} = ${small()};`,
    () => `SEE(${place()});`,
    () => `${place()} += ${small()};`,
    () => `if (${place()}) ${place()} = ${small()};`,
    () => `if (!${place()}) SEE(${place()} + 1);`,
  ];
  const anyPlain = () => pick(plain)();
  const seeing = (start: number, asm: string) => `{ int r = ${start}; ASM(${asm}); SEE(r & 7); }`;
  const topic = (statements: (() => string)[], around: Partial<Program> = {}) => ({ statements, ...around });

  return {
    plain: topic(plain),
    atomic: topic([
      () => `SEE(__sync_fetch_and_add(&${word()}, ${small()}));`,
      () => `SEE(__sync_val_compare_and_swap(&${word()}, 0, ${small()}));`,
      () => `while (__sync_lock_test_and_set(&spin, 1)) {} ${anyPlain()} spin = 0;`,
    ]),
    unlocked: topic([
      () => `ASM("${pick(["addl", "subl", "xorl", "orl"])} $${small()}, %0", "+m"(${word()}) :);`,
      () => `ASM("${pick(["incl", "decl", "notl", "shll"])} %0", "+m"(${word()}) :);`,
      () => `ASM("incb %0", "+m"(${byte()}) :);`,
      () => seeing(small(), `"xaddl %1, %0", "+m"(${word()}), "+r"(r) :`),
      () => seeing(0, `"cmpxchgl %2, %0", "+m"(${word()}), "+a"(r) : "r"(${small()})`),
      () => seeing(0, `"btsl $${below(2)}, %0; setc %b1", "+m"(${word()}), "+q"(r) :`),
    ]),
    copy: topic([
      () => {
        const [from, text] = [below(2), pick(["movsl", "movsb", "rep movsb", "rep movsw"])];
        const pointers = `volatile void *from = &cell[${from}], *to = &cell[${1 - from}]; int n = 2;`;
        return `{ ${pointers} ASM("${text}", "+S"(from), "+D"(to), "+c"(n) :); }`;
      },
      () => `cell[${below(2)}].word = ${pick(["0x101", "0x20002", "3"])};`,
    ]),
    // The kernel does not save these registers, so they belong to the CPU and not to the thread.
    x87: topic([
      () => seeing(small(), `"fildl %0; nop; fiaddl %0; fistpl %0", "+m"(r) :`),
      () => seeing(0, `"flds %1; fistpl %0", "=m"(r) : "m"(half)`),
      () => `ASM("fldcw %0", : "m"(rounding[${below(3)}]));`,
      () => `ASM("${pick(["fld1", "fldz", "fninit", "fchs"])}", :);`,
    ]),
    patch: topic([() => `PATCH(${below(2)}, ${small()});`, () => "SEE(patched());"]),
    lock: topic([() => `lock(&sleeper); ${anyPlain()} unlock(&sleeper);`]),
    pid: topic([() => "SEE(getpid() & 7);", () => `${word()} = getpid();`]),
    stat: topic([() => "fstat(1, (struct stat *)&info);", () => "SEE(!info.type + 2 * !info.nlink);"]),
    descriptors: topic([() => "SEE(dup(0) & 7);", () => `SEE(close(${3 + below(2)}) & 1);`], {
      after: "SEE(dup(0) & 7);",
    }),
    memory: topic(
      [
        () => `SEE((sbrk(${pick([1, 2])}) - base) & 7);`,
        () => `SEE((sbrk(${pick([4096, -4096])}) - base) >> 12 & 7);`,
      ],
      {
        before: "sbrk(6 * 4096); sbrk(64 - (uint)sbrk(0) % 4096); base = sbrk(0);",
        after: "SEE(sbrk(0) - base);",
      },
    ),
    pipe: topic([() => `write(ends[1], "\\${small()}", 1);`], { before: "pipe(ends);" }),
    disk: topic([() => "{ char c = 0; read(file, &c, 1); SEE(c & 7); }"], {
      before: 'file = open("README", 0);',
    }),
  };
}

export type Topic = keyof ReturnType<typeof topics>;

const IN_USER_MODE: Topic[] = ["plain", "plain", "atomic", "unlocked", "unlocked", "copy", "x87", "patch"];
const SYSTEM_CALLS: Topic[] = ["lock", "lock", "pid", "stat", "descriptors", "memory", "pipe", "disk"];

/** Two or three threads on a few topics, so that their statements meet. */
export function generateProgram(dice: Dice, about?: Topic[]): Program {
  const { below, oneIn, pick } = dice;
  const names = about ?? [pick(IN_USER_MODE), pick(oneIn(3) ? SYSTEM_CALLS : IN_USER_MODE)];
  const chosen = [...new Set(names)].map((name) => topics(dice)[name]);
  const count = oneIn(5) ? 3 : 2;
  const most = names.some((name) => SYSTEM_CALLS.includes(name)) || count === 3 ? 2 : 3;
  const threads = Array.from({ length: count }, () =>
    Array.from({ length: most - below(2) }, () => pick(pick(chosen).statements)()),
  );

  // One wait at most, so that every schedule ends.
  const setter = below(count);
  const waiter = (setter + 1 + below(count - 1)) % count;
  const insert = (thread: number, text: string) =>
    threads[thread].splice(below(threads[thread].length + 1), 0, text);
  if (names.includes("pipe")) {
    insert(setter, oneIn(3) ? "close(ends[1]);" : 'write(ends[1], "\\4", 1);');
    insert(waiter, "{ char c[2] = {0}; SEE(read(ends[0], c, 2)); SEE(c[0]); }");
  } else if (oneIn(4)) {
    insert(setter, "flag[0] = 1;");
    insert(waiter, "while (!flag[0]) {}");
  }
  const all = (part: "before" | "after") => chosen.map((each) => each[part] ?? "").join(" ");
  return { threads: threads.map((lines) => lines.join("\n  ")), before: all("before"), after: all("after") };
}
