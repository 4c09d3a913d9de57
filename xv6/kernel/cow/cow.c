// Copy-on-write, for `make FORK=cow`. After a fork both processes have the same pages, read-only,
// and whoever writes to one gets a copy.
//
// Only a process with one thread shares pages: one with more is copied at once, and clone first
// gives its caller every page to itself. So nobody else changes the tables that this file works on,
// and no other CPU has them in its TLB.
#include "../kernel.h"

static struct {
  struct spinlock lock;
  uchar others[PHYSTOP / PGSIZE]; // for each page, its holders beyond the first
} sharing = {.lock.name = "sharing"};

static uchar *others_of(char *page) { return &sharing.others[V2P(page) / PGSIZE]; }

static void add_holder(char *page) {
  acquire(&sharing.lock);
  ++*others_of(page);
  release(&sharing.lock);
}

// Lets go of a page, and says whether someone still holds it. Counting down and testing are one
// step, so exactly one holder hears no.
int cow_drop(char *page) {
  acquire(&sharing.lock);
  int is_held = *others_of(page) > 0;
  if (is_held)
    --*others_of(page);
  release(&sharing.lock);
  return is_held;
}

// A yes may be out of date at once. A no stays true, since only a holder can add another.
static int is_shared(char *page) {
  acquire(&sharing.lock);
  int answer = *others_of(page) > 0;
  release(&sharing.lock);
  return answer;
}

static void share_table(pte_t *copy, pte_t *table) {
  for (uint i = 0; i < PAGE_ENTRIES; i++) {
    if (table[i] & PTE_P) {
      table[i] &= ~PTE_W;
      add_holder(P2V(PTE_ADDR(table[i])));
      copy[i] = table[i];
    }
  }
}

// Gives an empty directory the caller's pages. When memory runs out, it frees that and returns 0.
pde_t *cow_share(pde_t *copy, pde_t *pgdir, uint size) {
  for (uint i = 0; copy && i * TABLE_SPAN < size; i++) {
    pte_t *table = (pte_t *)kalloc();
    if (table) {
      memset(table, 0, PGSIZE);
      copy[i] = V2P(table) | PTE_P | PTE_W | PTE_U;
      share_table(table, P2V(PTE_ADDR(pgdir[i])));
    } else {
      vm_free(copy);
      copy = 0;
    }
  }
  flush_tlb(); // it still allows writes
  return copy;
}

// The caller's entry for a page that it may write once it has it to itself, or 0.
static pte_t *protected_entry(uint address) {
  pde_t table = address < KERNBASE ? myproc()->pgdir[address / TABLE_SPAN] : 0;
  pte_t *entry = (pte_t *)P2V(PTE_ADDR(table)) + address / PGSIZE % PAGE_ENTRIES;

  return table & PTE_P && (*entry & (PTE_P | PTE_W)) == PTE_P ? entry : 0;
}

static int make_private(pte_t *entry) {
  char *old = P2V(PTE_ADDR(*entry)), *own = is_shared(old) ? kalloc() : old;

  if (!own)
    return -1;
  if (own != old)
    memmove(own, old, PGSIZE);
  *entry = V2P(own) | PTE_P | PTE_W | PTE_U;
  flush_tlb();
  if (own != old)
    kfree(old); // the others may have left meanwhile, and then this frees it
  return 0;
}

// For a program's page fault. Returns 0 if the instruction can be tried again.
int cow_fault(uint address) {
  pte_t *entry = protected_entry(address);

  return entry ? make_private(entry) : -1;
}

// Before the kernel writes to user memory, since by then it may hold locks and could not fail.
int cow_unshare(void *start, uint bytes) {
  uint limit = (uint)start + bytes;

  for (uint address = (uint)start; address < limit && address < KERNBASE;) {
    pte_t *entry = protected_entry(address);
    if (entry && make_private(entry) < 0)
      return -1;
    address = PGROUNDDOWN(address) + PGSIZE;
  }
  return 0;
}
