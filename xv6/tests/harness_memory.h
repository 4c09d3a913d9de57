// What the tests of memory share, in place of harness_lab.h.
#pragma once
#include "harness_lab.h"

// More than the machine has.
#define ALL_MEMORY (768 << 20)
// Enough for the shell to start a test, and for that to make a few processes.
#define PAGES_LEFT 640

enum { OLD = 7 };

// A page of the heap that holds OLD. A fork shares it, and no variable is on it.
static volatile int *shared;

static inline void make_shared_page(void) {
  shared = (int *)take_pages(1);
  *shared = OLD;
}

static inline void expect_old(int unused) {
  require(*shared == OLD, "FAIL: a process sees what another wrote after the fork\n");
}

// Each holder of the page passes a number of its own.
static inline void write_own(int holder) {
  expect_old(0);
  shared[1] = holder + 1;
  expect_old(0);
  *shared = OLD + 1 + holder;
  getpid();
  require(*shared == OLD + 1 + holder && shared[1] == holder + 1,
          "FAIL: a process lost its own write to a page\n");
}

// Returns how many bytes it took, or -1 where sbrk only promises memory.
static inline int use_up_memory(void) {
  int taken = 0;

  for (int step = 1024 * PAGE; step >= PAGE; step /= 4)
    for (; sbrk(step) != NO_MEMORY; taken += step)
      if (taken >= ALL_MEMORY)
        return -1;
  return taken;
}

static inline int use_up_memory_or_end(void) {
  int taken = use_up_memory();

  if (taken < 0) {
    say("NOTE: sbrk never fails here, so running out of memory went untested\n");
    exit();
  }
  return taken;
}

// As a prelude, a test leaves behind a process that has nearly all memory and sleeps for good.
static inline void serve_as_ballast(int argc) {
  int ready[2], never[2];

  if (argc < 2)
    return;
  make_pipe(ready);
  make_pipe(never);
  if (fork() == 0) {
    if (use_up_memory() < 2 * PAGES_LEFT * PAGE)
      exit();
    sbrk(-PAGES_LEFT * PAGE);
    close(ready[WRITE_END]);
    receive_byte(never);
  }
  close(ready[WRITE_END]);
  read(ready[READ_END], never, 1);
  exit();
}
