// One tree with many faults, so that it is built once. The number of CPUs, or the program, picks the fault.
import { join } from "node:path";
import { ROOT } from "../support/cli.ts";
import { edit, ownSources, write } from "../tree/fixtures.ts";

export const fixture = (name: string) => join(ROOT, "tests", "end-to-end", "fixtures", name);

export const CPUS = {
  shrinkKillsMain: 1,
  right: 2,
  shrinkTakesAll: 3,
  trapEndsProgram: 4,
  bootPanics: 5,
  bootResets: 6,
  bootSleeps: 7,
  bootLoops: 8,
};

const POWER_OFF = "for (outb(0xf4, 0);;);";

export function faultyTree() {
  const sources = ownSources();
  const before = (path: string, text: string, added: string) =>
    edit(sources, path, text, `${added}\n${text}`);
  const after = (path: string, text: string, added: string) => edit(sources, path, text, `${text}\n${added}`);
  after(
    "kernel/proc.c",
    "int kill(int pid) {",
    `if (pid == -77) ${POWER_OFF}\nif (pid == -78) panic("asked");`,
  );
  before("kernel/thread.c", "  if (!usable_stack(", `if (parent->name[6] == 'd') ${POWER_OFF} // test_fds`);
  before(
    "kernel/sysproc.c",
    "  return growproc(bytes);",
    `if (bytes < 0 && ncpu == ${CPUS.shrinkKillsMain}) myproc()->killed = 1;
     if (bytes < 0 && ncpu == ${CPUS.shrinkTakesAll}) bytes = -growproc(0);`,
  );
  before(
    "kernel/trap.c",
    "  exit();\n}\n\nNOINLINE",
    `if (ncpu == ${CPUS.trapEndsProgram}) kill(p->parent->pid);`,
  );
  before(
    "kernel/main.c",
    "  cpus_start();",
    `if (ncpu == ${CPUS.bootPanics}) panic("early");
     if (ncpu == ${CPUS.bootResets}) asm volatile("push $0; push $0; lidt (%esp); ud2");
     while (*(volatile int *)&ncpu == ${CPUS.bootLoops}) asm volatile("hlt");`,
  );
  after(
    "kernel/sysproc.c",
    "int sys_exec(void) {",
    `if (ncpu == ${CPUS.bootSleeps}) { acquire(&tickslock); sleep(&ncpu, &tickslock); }
     char *name = *(char **)(myproc()->tf->esp + 4);
     if (name[name[0] == '/'] == 'l') return -1; // ls`,
  );
  return write(sources);
}
