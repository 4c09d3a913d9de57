// The kernel's half of a page directory, in 4 KiB pages. Every directory has tables of its own for
// it, which map all of memory: the free pages and those of other processes too.
#include "../kernel.h"

#define FIRST_ENTRY (KERNBASE / TABLE_SPAN)

extern char read_only_start[], read_only_end[]; // from kernel.ld

// Gives an entry of a directory a new table, which maps the 4 MiB from a physical address on.
static int add_table(pde_t *entry, uint physical) {
  pte_t *table = (pte_t *)kalloc();

  if (!table)
    return -1;
  for (uint i = 0; i < PAGE_ENTRIES; i++)
    table[i] = (physical + i * PGSIZE) | PTE_P | PTE_W;
  *entry = V2P(table) | PTE_P | PTE_W | PTE_U; // the table's own entries keep programs out
  return 0;
}

static int add_tables(pde_t *pgdir) {
  for (uint i = 0; i < PHYSTOP / TABLE_SPAN; i++)
    if (add_table(&pgdir[FIRST_ENTRY + i], i * TABLE_SPAN) < 0)
      return -1;
  for (uint i = DEVSPACE / TABLE_SPAN; i < PAGE_ENTRIES; i++)
    if (add_table(&pgdir[i], i * TABLE_SPAN) < 0)
      return -1;
  return 0;
}

// The kernel's image lies within the first table.
static void protect_code(pde_t *pgdir) {
  pte_t *table = P2V(PTE_ADDR(pgdir[FIRST_ENTRY]));

  for (char *page = read_only_start; page < read_only_end; page += PGSIZE)
    table[V2P(page) / PGSIZE] &= ~PTE_W;
}

// Makes a directory of a fresh page. When memory runs out, it frees the page and returns 0.
pde_t *kmap_fill(pde_t *pgdir) {
  memset(pgdir, 0, PGSIZE);
  if (add_tables(pgdir) < 0) {
    vm_free(pgdir);
    return 0;
  }
  protect_code(pgdir);
  return pgdir;
}

void kmap_free(pde_t *pgdir) {
  for (uint i = FIRST_ENTRY; i < PAGE_ENTRIES; i++)
    if (pgdir[i] & PTE_P)
      kfree(P2V(PTE_ADDR(pgdir[i])));
}

// The large pages of vm_init serve only until kalloc works.
void kmap_init(void) {
  kpgdir = vm_create();
  load_cr3(V2P(kpgdir));
}
