// Generated kernel functions, each thread's behind one system call, most often with one mistake among them.
import type { Dice } from "./dice.ts";
import { pickMistake } from "./mistakes.ts";
import { GENERATED_CALL, MOST_KERNEL_FUNCTIONS, type Program, SEE } from "./programs.ts";

/** A file for the bundled kernel, with the functions of many programs. */
export function kernelSourceOf(programs: Program[]) {
  const all = programs.flatMap(({ kernel = [] }, p) =>
    kernel.map((body, i) => ({ name: `p${p}_kernel${i}`, slot: p * MOST_KERNEL_FUNCTIONS + i, body })),
  );
  const define = ({ name, body }) => `static int ${name}(struct proc *self) {
  uint seen = 1, t = 0;
  struct cpu *cpu = cpus;
${body}
  return seen;
}`;
  return `#include "kernel.h"

struct spinlock outer = {.name = "outer"}, inner = {.name = "inner"};
volatile int shared[2], per_cpu[NCPU], ready;

${SEE}

${all.map(define).join("\n")}

static int (*const functions[])(struct proc *) = {0, ${all.map(({ slot, name }) => `[${slot + 1}] = ${name}`)}};

// System call ${GENERATED_CALL}.
int sys_generated(void) {
  struct proc *self = myproc();
  return functions[self->tf->ebx + 1](self);
}
`;
}

/** Correct sections of code, a line to a statement, by topic. */
function sections({ below, pick, oneIn }: Dice) {
  const update = (place: string) =>
    pick([
      [`t = ${place};`, `${place} = t + ${1 + below(2)};`],
      [`${place} += 1;`, `SEE(${place});`],
      [`asm volatile("incl %0" : "+m"(${place}));`],
      [`${place} = 3;`, `${place} = ${below(3)};`],
      [`SEE(${place});`, `SEE(${place});`],
    ]);
  const under = (lock: string, lines: string[]) => [`acquire(&${lock});`, ...lines, `release(&${lock});`];
  const ownData = () =>
    pick([
      () => update("per_cpu[cpu - cpus]"),
      () => ["SEE(cpu->proc == self);"],
      () => ["per_cpu[cpu - cpus] = self->pid;", "SEE(per_cpu[cpu - cpus] == self->pid);"],
      () => ["SEE(cpu == mycpu());", "SEE(cpu - cpus);"],
    ])();
  return {
    lock: () => (oneIn(6) ? ["SEE(shared[0]);"] : under("outer", update("shared[0]"))),
    nested: () =>
      pick([
        () => under("outer", under("inner", ["shared[0] += 1;", "shared[1] += shared[0];"])),
        () => under("outer", under("inner", ["SEE(shared[0]);", "SEE(shared[1]);"])),
        () => under("outer", [...update("shared[0]"), ...under("inner", update("shared[1]"))]),
        () => under("inner", update("shared[1]")),
      ])(),
    perCpu: () =>
      oneIn(2)
        ? ["cpu = pushcli();", ...ownData(), "popcli(cpu);"]
        : ["cli();", "cpu = mycpu();", ...ownData(), "sti();"],
    wait: () => under("outer", ["while (!ready) sleep((void *)&ready, &outer);", "SEE(shared[0]);"]),
    wake: () => under("outer", ["shared[0] += 1;", "ready = 1;", "wakeup((void *)&ready);"]),
  };
}

export function generateKernelProgram(dice: Dice): Program & { mistake?: string } {
  const { below, oneIn, pick } = dice;
  const all = sections(dice);
  const topics = [0, 1].map(() => pick([all.lock, all.nested, all.perCpu, all.perCpu]));
  const count = oneIn(5) ? 3 : 2;
  const sleeps = oneIn(3);
  const threads = Array.from({ length: count }, () =>
    Array.from({ length: (sleeps ? 0 : 1) + below(count === 3 && !sleeps ? 1 : 2) }, () => pick(topics)()),
  );
  const waker = below(count);
  for (const [t, own] of sleeps ? threads.entries() : [])
    own.splice(below(own.length + 1), 0, t === waker ? all.wake() : all.wait());

  const indented = threads.map((own) => own.map((lines) => lines.map((line) => `  ${line}`)));
  const victim = pick(indented);
  const section = below(victim.length);
  const mistake = oneIn(8) ? undefined : pickMistake(dice, victim[section]);
  if (mistake) victim[section] = mistake.lines;

  const summary = "  SEE(shared[0]); SEE(shared[1]); SEE(per_cpu[0] & 7); SEE(per_cpu[1] & 7);";
  return {
    threads: threads.map((_, t) => `KERNEL(${t});`),
    after: `KERNEL(${count});`,
    kernel: [...indented.map((own) => own.flat().join("\n")), summary],
    mistake: mistake?.what,
  };
}
