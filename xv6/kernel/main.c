// Where each CPU starts, with interrupts off, on the stack that entry.S gave it.
#include "kernel.h"

static NORETURN void go_to_work(void) {
  struct cpu *cpu = mycpu();

  cprintf("cpu%d: starting\n", cpu - cpus);
  cpu->started = 1;
  scheduler();
}

int main(void) {
  vm_init();
  screen_init();
  serial_init();
  cpus_find(); // locks work from here on
  idt_build();
  cpu_init();
  kmem_init();
  kmap_init();

  spaces_init();
  fdtables_init();
  icache_init();
  bcache_init();
  disk_init();
  ioapic_route(IRQ_KEYBOARD, &cpus[0]);
  ioapic_route(IRQ_SERIAL, &cpus[0]);
  ioapic_route(IRQ_DISK, &cpus[ncpu - 1]);

  cpus_start();
  init_start();
  go_to_work();
}

void other_main(void) {
  load_cr3(V2P(kpgdir));
  cpu_init();
  go_to_work();
}
