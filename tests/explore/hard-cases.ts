// Programs whose rare outcome is reached only by a search that gets one particular thing right.
import { FAILURE } from "./oracle/schedule.ts";
import type { Program } from "./programs.ts";

export interface HardCase extends Program {
  rare: string;
  /** The fewest preemptions that reach it, by number of CPUs. Infinity if two do not. */
  needs: Record<number, number>;
  /** A mistake in spinlock.c: the text to find, and what to put in its place. */
  spinlock?: [from: string, to: string];
}

const inKernel = (...kernel: string[]) => ({ kernel, threads: kernel.map((_, i) => `KERNEL(${i});`) });

/** Main, once it is alone, looks for the one mark of a timer. By then it has left no other, even on the TLB. */
const markOfTimer = (before: string, isMarked: string) => ({
  threads: ["", ""],
  after: "KERNEL(0);",
  kernel: [
    `${before} acquire(&outer); release(&outer); cli(); load_cr3(V2P(self->pgdir));` +
      `acquire(&outer); SEE(${isMarked}); release(&outer); sti();`,
  ],
  rare: "1 1 0 1009 0 0",
  needs: { 1: 1 },
});

export const HARD_CASES: Record<string, HardCase> = {
  "a race that shows only after another went a certain way": {
    threads: [
      "cell[0].word = 1; cell[0].word = 0;",
      "if (cell[0].word) { cell[1].word = 1; cell[1].word = 2; }",
      "SEE(cell[1].word);",
    ],
    rare: "1 1 9 1 0 2",
    needs: { 1: 2, 2: 2 },
  },
  "accesses of different widths to one word": {
    threads: ["cell[0].byte[1] = 1; cell[0].half[0] = 0;", "SEE(cell[0].word >> 8);"],
    rare: "1 9 0 1 0 0",
    needs: { 1: 1, 2: 1 },
  },
  "a kernel write into a buffer that a sibling reads": {
    threads: ["fstat(1, (struct stat *)&info);", "SEE(!info.type != !info.nlink);"],
    rare: "1 9 0 1 0 0",
    needs: { 1: 1, 2: 1 },
  },
  "three spinning threads": {
    threads: [
      "while (!flag[1]) {} cell[0].word += 1;",
      "while (!flag[0]) {} flag[1] = 1; cell[0].word += 2;",
      "flag[0] = 1; while (!flag[1]) {}",
    ],
    rare: "1 1 1 1 2 0",
    needs: { 1: 1, 2: 1, 3: 1 },
  },
  "an add with no lock prefix": {
    threads: [1, 2].map((n) => `ASM("addl $${n}, %0", "+m"(cell[0].word) :);`),
    rare: "1 1 0 1 1 0",
    needs: { 1: Infinity, 2: 1 },
  },
  "a value in the x87 across a switch of threads": {
    threads: ['int r = 3; ASM("fildl %0; fistpl %0", "+m"(r) :); SEE(r);', 'ASM("fld1", :);'],
    rare: "9 1 0 1 0 0",
    needs: { 1: 1 },
  },
  "code that is patched while it runs": {
    threads: ["SEE(patched());", "PATCH(0, 1); PATCH(1, 2);"],
    rare: "a 1 0 1 0 0",
    needs: { 1: 1, 2: 1 },
  },
  "a thread that moves after finding its CPU": {
    ...inKernel('cpu = mycpu(); asm volatile("" : "+r"(cpu) : : "memory"); SEE(cpu->proc == self);', ""),
    rare: "1008 1001 0 1 0 0",
    needs: { 1: Infinity, 2: 2 },
  },
  "a tick that shows only when the clock is read": markOfTimer(
    "uint before = *(volatile uint *)&ticks;",
    "ticks != before",
  ),
  "a switch that shows only in the thread's old context": markOfTimer(
    "",
    "(char *)self->tf - (char *)self->context > 320",
  ),
  "a CPU that gets as far as a lock, whose section has no race": {
    ...inKernel(
      "shared[0] = 1; acquire(&outer); release(&outer); shared[0] = 2;",
      "SEE(shared[0]); acquire(&outer); release(&outer); SEE(shared[0]);",
    ),
    rare: "1001 104a 0 1 0 0",
    needs: { 2: 1 },
  },
  "a release that frees the lock before it clears the holder": {
    ...inKernel(...Array(2).fill("acquire(&outer); release(&outer);")),
    spinlock: [
      "lk->cpu = 0;\n  __atomic_store_n(&lk->locked, 0, __ATOMIC_RELEASE);",
      "__atomic_store_n(&lk->locked, 0, __ATOMIC_RELEASE);\n  *(struct cpu *volatile *)&lk->cpu = 0;",
    ],
    rare: FAILURE,
    needs: { 2: 2 },
  },
};

/** Builds one, together with all the others that leave the kernel as it is. */
export function hardSubjects(workshop) {
  const all = Object.values(HARD_CASES);
  const plain = workshop.build(all);
  return (name: string, cpus: number) => {
    const { spinlock } = HARD_CASES[name];
    const command = `generated ${all.indexOf(HARD_CASES[name])}`;
    if (!spinlock) return { system: plain, command, cpus };
    const { path, text } = workshop.kernelFile("spinlock.c");
    if (!text.includes(spinlock[0])) throw new Error(`${path} has no ${spinlock[0]}`);
    const system = workshop.build(all, { [path]: text.replace(...spinlock) });
    return { system, command, cpus, reach: 25 };
  };
}
