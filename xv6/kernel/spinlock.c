#include "kernel.h"

// Turns interrupts off until the matching popcli. The caller cannot change CPUs in between.
struct cpu *pushcli(void) {
  int were_on = interrupts_enabled();

  cli();
  struct cpu *cpu = mycpu();
  if (cpu->ncli++ == 0)
    cpu->intena = were_on;
  return cpu;
}

void popcli(struct cpu *cpu) {
  if (cpu->ncli == 0 || interrupts_enabled())
    panic("popcli: no pushcli");
  if (--cpu->ncli == 0 && cpu->intena)
    sti();
}

// Interrupts must be off.
int holding(struct spinlock *lk) { return lk->locked && lk->cpu == mycpu(); }

// Interrupts stay off while the lock is held: a handler that wanted it would spin for ever.
NOINLINE void acquire(struct spinlock *lk) {
  struct cpu *cpu = pushcli();

  while (xchg(&lk->locked, 1)) {
    if (lk->cpu == cpu)
      panic("acquire: already held");
    // The holder may be waiting for this CPU to flush its TLB, and no interrupt can tell it so.
    tlb_answer(cpu);
  }
  lk->cpu = cpu;
}

NOINLINE void release(struct spinlock *lk) {
  struct cpu *cpu = lk->cpu;

  if (!holding(lk))
    panic("release: not held");
  lk->cpu = 0;
  __atomic_store_n(&lk->locked, 0, __ATOMIC_RELEASE);
  popcli(cpu);
}
