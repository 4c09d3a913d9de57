#include "param.h"
#include "umalloc.h"
#include "user.h"

static void thread_main(void (*fn)(void *), void *arg, void *memory) {
  fn(arg);
  free_and_exit(memory);
}

// Runs fn(arg) in a new thread, on one page of stack from the heap. Returns its id, or -1.
int thread_create(void (*fn)(void *), void *arg) {
  char *memory = malloc(2 * PGSIZE); // wherever it starts, it contains a whole aligned page

  if (!memory)
    return -1;
  char *stack = memory + -(uint)memory % PGSIZE;
  int id = clone(stack);
  if (id < 0)
    free(memory);
  if (id != 0)
    return id;

  // The child never returns to the frames that clone copied, so it starts again at the top of
  // its page. It has the whole of it, however deep its creator was.
  asm volatile("movl %0, %%esp; xorl %%ebp, %%ebp\n"
               "pushl %3; pushl %2; pushl %1; call *%4"
               :
               : "r"(stack + PGSIZE), "r"(fn), "r"(arg), "r"(memory), "r"(thread_main)
               : "memory");
  __builtin_unreachable();
}
