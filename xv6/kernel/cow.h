// Where `make FORK=cow` differs. Its code is in cow/, and a first reading can skip it.
#pragma once

#ifdef COW

// The space's lock is held.
static inline int cow_applies(void) { return myproc()->space->refs == 1; }
pde_t *cow_share(pde_t *copy, pde_t *pgdir, uint size);
int cow_drop(char *page);
int cow_fault(uint address);
int cow_unshare(void *start, uint bytes);

#else

static inline int cow_applies(void) { return 0; }
static inline pde_t *cow_share(pde_t *copy, pde_t *pgdir, uint size) { return 0; }
static inline int cow_drop(char *page) { return 0; }
static inline int cow_fault(uint address) { return -1; }
static inline int cow_unshare(void *start, uint bytes) { return 0; }

#endif
