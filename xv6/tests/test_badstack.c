// test: clone refuses a stack outside the caller's memory, and keeps nothing
// rule: 4
// needs: given-stacks
// depth: 0
// relies: leak
// hint: Check that all of the page lies below the caller's size, with a sum that cannot wrap round,
// hint: and do so before taking a slot, a page, or a reference to a file.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int stack_works;

// A system call takes its argument from the stack, and only if that is the caller's memory.
static void use_stack(void) {
  stack_works = sbrk(0) != NO_MEMORY;
  exit_thread();
}

static void try_outside(uint stack) {
  require(raw_create(use_stack, (char *)stack) == -1,
          "FAIL: clone did not return -1 for a stack outside the caller's memory\n");
}

// Kernels differ in which end of a stack they are given, so one near the break may be good.
static void try_across_break(uint stack) {
  int id = raw_create(use_stack, (char *)stack);

  if (id == -1)
    return;
  raw_join(id);
  require(stack_works,
          "FAIL: clone accepted a stack that runs past the end of the caller's memory\n");
}

// A kernel may kill the caller instead, so each try has a process of its own.
static void in_child(void (*try)(uint), uint stack) {
  int pid = fork();

  require(pid >= 0, "FAIL: cannot fork\n");
  if (pid == 0) {
    try(stack);
    exit();
  }
  wait();
}

int main(void) {
  int ends[2];
  uint last_page = (uint)take_pages(3) + 2 * PAGE;

  require(pipe(ends) == 0, "FAIL: cannot make a pipe\n");
  in_child(try_outside, last_page + 3 * PAGE);
  in_child(try_outside, 0x40000000);
  in_child(try_outside, 0x80100000);
  in_child(try_outside, -PAGE);
  close(ends[1]);
  // This waits for ever if a failed clone kept its caller's files open.
  require(read(ends[0], (char *)last_page, 1) == 0, "FAIL: a pipe with no writer did not end\n");

#ifndef TEST_HAS_SIZED_STACKS
  in_child(try_across_break, last_page + PAGE - 16);
  sbrk(64);
  in_child(try_across_break, last_page + PAGE);
#endif
  pass();
}
