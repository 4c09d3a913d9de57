// TLB shootdown. A CPU may go on using a translation until it flushes its own TLB, so whoever
// unmaps a page must ask the others to flush, and wait for them, before freeing it.
//
// The request travels two ways: as an interrupt, and as a flag that every loop which spins with
// interrupts off looks at. So the asker may hold a spinlock that the others are waiting for.
#include "kernel.h"

// Interrupts must be off. Clearing the flag first means that a second request is never lost, and
// is safe because this CPU touches no user memory between the two steps.
void tlb_answer(struct cpu *cpu) {
  if (cpu->tlb_stale) {
    cpu->tlb_stale = 0;
    flush_tlb();
  }
}

// Returns once no other CPU can use the entries just revoked in pgdir.
void tlb_shootdown(pde_t *pgdir) {
  struct cpu *self = pushcli();

  // CPUs change directories only under ptable.lock. One that takes up pgdir after this loop
  // starts with an empty TLB, and sees the revoked entries.
  acquire(&ptable.lock);
  for_each_cpu(cpu) {
    if (cpu != self && cpu->proc && cpu->proc->pgdir == pgdir) {
      cpu->tlb_stale = 1;
      lapic_interrupt(cpu, T_FLUSH_TLB);
    }
  }
  release(&ptable.lock);

  for_each_cpu(cpu) {
    while (cpu->tlb_stale)
      tlb_answer(self); // it may be shooting at us
  }
  popcli(self);
}
