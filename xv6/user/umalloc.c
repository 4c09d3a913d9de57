// The heap: a first-fit list of free blocks in address order, safe to use from any thread.
#include "umalloc.h"
#include "syscall.h"
#include "user.h"

#define SMALLEST_GROWTH (32 * 1024)
#define LARGEST_REQUEST 0x7fff0000

// Stands in front of every block, free or not. Sizes are multiples of its own.
struct block {
  uint size;          // with this header
  struct block *next; // while free
};

static int heap_lock; // guards free_blocks and the headers on it
static struct block *free_blocks;

static struct block *after(struct block *b, uint bytes) { return (void *)((char *)b + bytes); }

static void merge_with_next(struct block *b) {
  if (after(b, b->size) == b->next) {
    b->size += b->next->size;
    b->next = b->next->next;
  }
}

// Writes only to headers, never to the memory that a block held.
static void give_back(struct block *b) {
  struct block *before = 0, **link = &free_blocks;

  for (; *link && *link < b; link = &before->next)
    before = *link;
  b->next = *link;
  *link = b;
  merge_with_next(b);
  if (before)
    merge_with_next(before);
}

static struct block *take(uint size) {
  for (struct block **link = &free_blocks, *b; (b = *link) != 0; link = &b->next) {
    if (b->size < size)
      continue;
    struct block *rest = b->next;
    if (b->size > size) {
      rest = after(b, size);
      *rest = (struct block){b->size - size, b->next};
    }
    *link = rest;
    b->size = size;
    return b;
  }
  return 0;
}

static int grow_heap(uint size) {
  // The program may have left the break unaligned, so there is room to round up.
  uint bytes = (size < SMALLEST_GROWTH ? SMALLEST_GROWTH : size) + sizeof(struct block);
  char *start = sbrk(bytes);

  if (start == (char *)-1)
    return -1;
  uint padding = -(uint)start % sizeof(struct block);
  struct block *b = (struct block *)(start + padding);
  b->size = padding ? bytes - sizeof(struct block) : bytes;
  give_back(b);
  return 0;
}

void *malloc(uint bytes) {
  if (bytes > LARGEST_REQUEST)
    return 0;
  uint size = (bytes + 2 * sizeof(struct block) - 1) & -sizeof(struct block);

  lock(&heap_lock);
  struct block *b = take(size);
  if (!b && grow_heap(size) == 0)
    b = take(size);
  unlock(&heap_lock);
  return b ? b + 1 : 0;
}

void free(void *memory) {
  if (!memory)
    return;
  lock(&heap_lock);
  give_back((struct block *)memory - 1);
  unlock(&heap_lock);
}

// A child has only the thread that forked. Were a sibling in the middle of malloc, the child would
// get half-changed lists and a lock that nobody is left to release. Each side unlocks its own copy.
int fork(void) {
  lock(&heap_lock);
  int pid = bare_fork();
  unlock(&heap_lock);
  return pid;
}

// While the thread holds heap_lock, nobody can be given the block that it stands on. From the
// moment it unlocks, it must not touch its stack: not even to return from unlock. So it makes
// its last two system calls by hand, with %esp at a constant frame that the kernel only reads.
void free_and_exit(void *memory) {
  static int *const unlock_frame[] = {0 /* the return address */, &heap_lock};

  lock(&heap_lock);
  give_back((struct block *)memory - 1);
  asm volatile("movl %0, %%esp; xorl %%ebp, %%ebp\n"
               "movl %1, %%eax; int %3\n"
               "movl %2, %%eax; int %3"
               :
               : "r"(unlock_frame), "i"(SYS_unlock), "i"(SYS_exit), "i"(T_SYSCALL)
               : "memory");
  __builtin_unreachable();
}
