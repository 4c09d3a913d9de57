// Takes the place of ../spinlock.c. These locks check more, and cost more: each step asks the local
// APIC afresh which CPU it is on, and a lock remembers the calls that took it.
#include "../kernel.h"

#define FENCE() __atomic_thread_fence(__ATOMIC_SEQ_CST)

NOINLINE struct cpu *mycpu(void) {
  if (interrupts_enabled())
    panic("mycpu: interrupts are on");
  uint id = lapic[0x20 / 4] >> 24;
  for_each_cpu(cpu) {
    if (cpu->apicid == id)
      return cpu;
  }
  panic("mycpu: not in the table");
}

NOINLINE struct cpu *pushcli(void) {
  int were_on = interrupts_enabled();

  cli();
  if (mycpu()->ncli++ == 0)
    mycpu()->intena = were_on;
  return mycpu();
}

NOINLINE void popcli(struct cpu *cpu) {
  if (cpu != mycpu() || cpu->ncli == 0)
    panic("popcli: no pushcli");
  if (--cpu->ncli == 0 && cpu->intena)
    sti();
}

// Interrupts may be on.
NOINLINE int holding(struct spinlock *lk) {
  struct cpu *cpu = pushcli();
  int is_mine = lk->locked && lk->cpu == cpu;

  popcli(cpu);
  return is_mine;
}

struct frame {
  struct frame *outer;
  uint return_address;
};

// The outermost frame pointer is a program's, so the chain is followed only up this stack.
static NOINLINE void getcallerpcs(struct spinlock *lk, struct frame *frame) {
  struct frame *last = (struct frame *)(PGROUNDDOWN(frame) + KSTACKSIZE) - 1;

  for (uint depth = 0; depth < COUNT(lk->pcs); depth++) {
    lk->pcs[depth] = frame ? frame->return_address : 0;
    if (frame)
      frame = frame->outer > frame && frame->outer <= last ? frame->outer : 0;
  }
}

NOINLINE void acquire(struct spinlock *lk) {
  struct cpu *cpu = pushcli();

  if (holding(lk))
    panic("acquire: already held");
  while (xchg(&lk->locked, 1))
    tlb_answer(cpu); // the holder may be waiting for that
  FENCE();
  lk->cpu = cpu;
  getcallerpcs(lk, __builtin_frame_address(0));
}

NOINLINE void release(struct spinlock *lk) {
  if (!holding(lk))
    panic("release: not held");
  lk->cpu = 0;
  *lk->pcs = 0;
  FENCE();
  __atomic_store_n(&lk->locked, 0, __ATOMIC_RELEASE);
  popcli(mycpu());
}
