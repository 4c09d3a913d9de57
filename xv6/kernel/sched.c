// Sharing the CPUs. ptable.lock is held across every swtch: one side takes it and the other
// releases it, so no CPU can pick up a thread whose stack is still in use.
#include "kernel.h"

struct proc *myproc(void) {
  int were_on = interrupts_enabled();

  cli();
  struct proc *p = mycpu()->proc;
  if (were_on)
    sti();
  return p;
}

// Runs p until it gives the CPU back.
static void run(struct cpu *cpu, struct proc *p) {
  p->state = RUNNING;
  cpu->proc = p;
  cpu->ts.esp0 = (uint)p->kstack + KSTACKSIZE;
  load_cr3(V2P(p->pgdir));
  swtch(&cpu->scheduler, p->context);
  load_cr3(V2P(kpgdir)); // p's directory may be freed as soon as the lock is released
  cpu->proc = 0;
}

// Round robin.
NOINLINE void scheduler(void) {
  struct cpu *cpu = mycpu();

  for (;;) {
    sti(); // an idle CPU takes its interrupts here
    acquire(&ptable.lock);
    for_each_proc(p) {
      if (p->state == RUNNABLE)
        run(cpu, p);
    }
    cpu->intena = 1; // the last thread may have left its own
    release(&ptable.lock);
  }
}

// Gives the CPU back. The caller holds ptable.lock and no other, and has set its new state.
NOINLINE void sched(void) {
  struct cpu *cpu = mycpu();
  int intena = cpu->intena; // belongs to the thread, which may resume on another CPU

  if (cpu->ncli != 1 || !holding(&ptable.lock))
    panic("sched: wrong locks held");
  swtch(&cpu->proc->context, cpu->scheduler);
  mycpu()->intena = intena;
}

// The first thing that a new thread does, since it does not return through sched.
void sched_first_run(void) {
  mycpu()->intena = 1;
  release(&ptable.lock);
}

void yield(void) {
  acquire(&ptable.lock);
  mycpu()->proc->state = RUNNABLE;
  sched();
  release(&ptable.lock);
}

// Releases lk, sleeps until a wakeup on chan, and takes lk again. No wakeup is lost: the waker
// needs ptable.lock, which is taken before lk is released and held until the thread is asleep.
// A kill wakes it too, so callers test their condition in a loop.
NOINLINE void sleep(void *chan, struct spinlock *lk) {
  struct proc *self = mycpu()->proc;
  int trade_locks = lk != &ptable.lock;

  if (trade_locks) {
    acquire(&ptable.lock);
    release(lk);
  }
  self->state = SLEEPING;
  self->chan = chan;
  sched();
  self->chan = 0;
  if (trade_locks) {
    release(&ptable.lock);
    acquire(lk);
  }
}

// For a wait that may last for ever. kill does not take lk, so a test of killed under that lock
// alone could come just too early, and the thread would sleep through its kill.
void sleep_unless_killed(void *chan, struct spinlock *lk) {
  acquire(&ptable.lock);
  release(lk);
  if (!mycpu()->proc->killed)
    sleep(chan, &ptable.lock);
  release(&ptable.lock);
  acquire(lk);
}

// For callers that hold ptable.lock.
void wakeup_locked(void *chan) {
  for_each_proc(sleeper) {
    if (sleeper->state == SLEEPING && sleeper->chan == chan)
      sleeper->state = RUNNABLE;
  }
}

NOINLINE void wakeup(void *chan) {
  acquire(&ptable.lock);
  wakeup_locked(chan);
  release(&ptable.lock);
}

void wakeup_one(struct proc *sleeper) {
  acquire(&ptable.lock);
  if (sleeper->state == SLEEPING)
    sleeper->state = RUNNABLE;
  release(&ptable.lock);
}
