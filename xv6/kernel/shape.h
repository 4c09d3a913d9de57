// Where the two shapes of the kernel part. The classic one, which `make SHAPE=classic` builds, is
// organised as most xv6 kernels are, and its code is in classic/. A first reading can skip it.
#pragma once

#ifndef CLASSIC

// Interrupts must be off, or the caller could be on another CPU by the time it uses the answer.
static inline struct cpu *mycpu(void) { return cpu_by_apicid[lapic[0x20 / 4] >> 24]; }

// The kernel's half of a directory is a copy of kpgdir's large pages, with no tables to free.
static inline void kmap_init(void) {}
static inline pde_t *kmap_fill(pde_t *pgdir) { return memmove(pgdir, kpgdir, PGSIZE); }
static inline void kmap_free(pde_t *pgdir) {}

// A thread's break is that of its space, so a new thread needs no copy.
#define SIZE(p) ((p)->space->size)
static inline void size_inherit(struct proc *child, struct proc *parent) {}

#else

// classic/spinlock.c
struct cpu *mycpu(void);

// classic/vm.c
void kmap_init(void);
pde_t *kmap_fill(pde_t *pgdir);
void kmap_free(pde_t *pgdir);

// classic/size.c
#define SIZE(p) ((p)->sz)
void size_inherit(struct proc *child, struct proc *parent);
void size_spread(struct proc *self);

#endif
