// test: a child of clone(stack) has a copy of its creator's locals, with esp and ebp in that copy
// rule: 2
// needs: clone-stack, raw-join
// depth: 1
// hint: Copy all of the stack that is in use, from the caller's esp to the top of its page, to the
// hint: same place in the page given. Move the child's esp and ebp by that distance before it can
// hint: run.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define WORDS 500

enum { BEFORE = 1234, BY_PARENT, BY_CHILD };

// One call of clone, and what each side saw after it.
struct try {
  char *page;
  volatile struct { uint esp, ebp; } parent, child;
  volatile int id, child_is_done, child_saw;
};

static struct try tries[2];

static int is_in(char *page, uint address) { return address - (uint)page < PAGE; }

static int *copy_of(struct try *try, volatile int *local) {
  return (int *)((uint)local + try->child.esp - try->parent.esp);
}

// The child only notes what it has, and never returns: the frames above may still lead to its
// parent's.
static __attribute__((noinline)) void clone_and_look(register struct try *try) {
  volatile int local = BEFORE + (try - tries) * PAGE;

  asm volatile("" : : "r"(__builtin_frame_address(0)));
  register int id = raw_clone(try->page);
  register volatile uint *registers = id == 0 ? &try->child.esp : &try->parent.esp;
  asm volatile("movl %%esp, (%0); movl %%ebp, 4(%0)" : : "r"(registers) : "memory");
  if (id == 0) {
    try->child_saw = local;
    local = BY_CHILD;
    try->child_is_done = 1;
    exit_thread();
  }
  local = BY_PARENT;
  if ((try->id = id) < 0)
    return;

  await(&try->child_is_done);
  require(is_in(try->page, try->child.esp), "FAIL: the child's esp is not in the page given\n");
  require(is_in(try->page, try->child.ebp), "FAIL: the child's ebp is not in the page given\n");
  require(try->child.ebp - try->parent.ebp == try->child.esp - try->parent.esp,
          "FAIL: the child's esp and ebp were moved by different distances\n");
  require(try->child_saw == BEFORE + (try - tries) * PAGE,
          "FAIL: the child does not have its parent's locals\n");
  require(local == BY_PARENT && *copy_of(try, &local) == BY_CHILD,
          "FAIL: the child's write to a local did not go to its own copy\n");
}

static __attribute__((noinline)) int clone_from_deep(struct try *try) {
  volatile int outer[WORDS];

  for (int i = 0; i < WORDS; i++)
    outer[i] = (int)try->page + i;
  clone_and_look(try);
  if (try->id < 0)
    return -1;

  int *copy = copy_of(try, outer);
  int is_whole = is_in(try->page, (uint)&copy[WORDS - 1]);
  for (int i = 0; is_whole && i < WORDS; i++)
    is_whole = copy[i] == outer[i];
  require(is_whole,
          "FAIL: only part of the stack was copied: the child lacks the locals of an outer call\n");
  return try->id;
}

// A thread's stack is not where main's is, and the two may clone at once.
static void clone_from_thread(void *unused) {
  int id = clone_from_deep(&tries[1]);

  left_to_main = was_created(id) && raw_join(id) < 0;
  creator_is_done = 1;
}

int main(void) {
  tries[1].page = take_pages(2);
  tries[0].page = tries[1].page + PAGE;
  start(clone_from_thread, 0);
  require(clone_from_deep(&tries[0]) >= 0,
          "FAIL: clone refused the last page of the caller's memory\n");
  join_all_as_main(1);
  raw_join(tries[0].id);
  pass();
}
