// Spinlocks are taken in this order, and sleeplocks only while no spinlock is held:
//
//   the lock of a subsystem (an address space, a pipe, the log, ...), then ptable.lock or kmem.lock
//   a descriptor table's lock, then ftable.lock or icache.lock
#pragma once
#include "types.h"

// Held for a short time, with this CPU's interrupts off. A waiter spins.
struct spinlock {
  uint locked;
  const char *name;
  struct cpu *cpu; // the holder
#ifdef CLASSIC
  uint pcs[10]; // the return addresses of the calls that took it, innermost first
#endif
};

// May be held across a sleep. A waiter sleeps.
struct sleeplock {
  uint locked;
  struct spinlock lk; // guards the other fields
  int waiters;
  int pid; // the holder
};

void acquire(struct spinlock *lk);
void release(struct spinlock *lk);
int holding(struct spinlock *lk);
struct cpu *pushcli(void);
void popcli(struct cpu *cpu);

void acquiresleep(struct sleeplock *lk);
void releasesleep(struct sleeplock *lk);
