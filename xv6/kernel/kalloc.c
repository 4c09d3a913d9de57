// Physical memory, a page at a time. A free page holds the link to the next.
#include "kernel.h"

#define POISON 0x01 // fills a freed page, so that a stale pointer into it fails early

struct free_page {
  struct free_page *next;
};

struct {
  struct spinlock lock; // guards freelist
  struct free_page *freelist;
  int ready; // until then one CPU runs, and no page has ever been used
} kmem = {.lock.name = "kmem"};

extern char end[]; // of the kernel's image

// From the top down, so that low pages are handed out first.
void kmem_init(void) {
  for (char *page = P2V(PHYSTOP - PGSIZE); page >= end; page -= PGSIZE)
    kfree(page);
  kmem.ready = 1;
}

static void push(struct free_page *page) {
  page->next = kmem.freelist;
  kmem.freelist = page;
}

NOINLINE void kfree(char *page) {
  if (page < end || V2P(page) >= PHYSTOP || (uint)page % PGSIZE != 0)
    panic("kfree: not a page");
  if (!kmem.ready) {
    push((struct free_page *)page);
    return;
  }
  if (cow_drop(page))
    return;
  memset(page, POISON, PGSIZE);
  acquire(&kmem.lock);
  push((struct free_page *)page);
  release(&kmem.lock);
}

// A page of garbage, or 0 when there is none left.
NOINLINE char *kalloc(void) {
  acquire(&kmem.lock);
  struct free_page *page = kmem.freelist;
  if (page)
    kmem.freelist = page->next;
  release(&kmem.lock);
  return (char *)page;
}
