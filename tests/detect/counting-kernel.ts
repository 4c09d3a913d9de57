// The bundled kernel with copy-on-write, on an allocator that is written in one of several ways.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { changedKernel } from "./support.ts";

const FIXTURES = join(import.meta.dirname, "fixtures/pages");
const fixture = (name) => readFileSync(join(FIXTURES, name), "utf8");

const INCLUDES = ['#include "kernel.h"', '#include "pages.h"'];

/** `flags` are the compiler's for kalloc.c, which says what they may define. The program is `share`. */
export async function countingKernel(shape, flags, edits = []) {
  const names = ["pages.h", "kalloc.c", "cow.c", "deeds.c"];
  const tree = await changedKernel({
    shape,
    files: Object.fromEntries(names.map((name) => [`kernel/${name}`, fixture(name)])),
    edits: [
      ["Makefile", "boot/bootblock:", `kernel/kalloc.o: CFLAGS += ${flags}\n\nboot/bootblock:`],
      ["kernel/sysproc.c", "int sys_hello(", "int greet("],
      ["kernel/vm.c", ...INCLUDES],
      ["kernel/vm.c", "pde_t *vm_copy(", "pde_t *vm_copy_at_once("],
      ["kernel/vm.c", "kfree(target(*entry))", "page_put(PTE_ADDR(*entry))"],
      ["kernel/vm.c", "kfree(target(table[j]))", "page_put(PTE_ADDR(table[j]))"],
      ["kernel/trap.c", ...INCLUDES],
      [
        "kernel/trap.c",
        "  if (!from_user(tf)) {",
        "  if (copy_on_write(fault_address()))\n    return;\n  if (!from_user(tf)) {",
      ],
      ["kernel/proc.c", ...INCLUDES],
      [
        "kernel/proc.c",
        "if (space_drop(dead.space))",
        "if (space_drop(dead.space) && mistake != NO_VM_FREE)",
      ],
      [
        "kernel/proc.c",
        "void init_start(void) {",
        "void init_start(void) {\n  extern char **boot_table;\n  boot_table = memset(kalloc(), 0, PGSIZE);",
      ],
      ...edits,
    ],
  });
  return (await tree.withProgram(join(FIXTURES, "share.c"))).system;
}
