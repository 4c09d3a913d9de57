// test: with the process table full, creating a thread returns -1 and keeps nothing
// rule: 4
// needs: results
// depth: 0
// relies: leak
// hint: On each path that returns -1, give back all that was taken on the way: the slot, its kernel
// hint: stack, a reference to the address space, and in thread_create the stack from malloc.
#define TEST_MANY_THREADS
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define RETRIES 12

static void do_nothing(void *unused) {}

// A thread keeps its slot until it is joined.
static int fill_table(void) {
  int threads = 0, id = 0;

  while (threads < TEST_THREADS && (id = spawn_thread(do_nothing, 0)) >= 0)
    threads++;
  require(threads > 0, "FAIL: cannot create a thread\n");
  require(id >= -1, "FAIL: clone returned a negative number other than -1\n");
  return threads;
}

static void fail_again(void) {
  for (int i = 0; i < RETRIES; i++)
    require(spawn_thread(do_nothing, 0) == -1,
            "FAIL: clone did not return -1 with the table full\n");
#ifdef TEST_HAS_LIBRARY_RESULTS
  // Room for a few stacks, so that only a library that keeps them needs more.
  free(malloc(6 * PAGE));
  char *end = 0;
  for (int i = 0; i < 2 * RETRIES; i++) {
    require(spawn_library_thread(do_nothing, 0) == -1,
            "FAIL: thread_create did not return -1 with the table full\n");
    end = i == 1 ? sbrk(0) : end;
  }
  require(sbrk(0) <= end, "FAIL: a thread_create that failed did not free its stack\n");
#endif
}

int main(void) {
  int threads = fill_table();

  if (threads == TEST_THREADS) {
    say("NOTE: the process table never filled, so that went untested\n");
    join_all(threads);
    pass();
  }
  fail_again();
  join_all(threads);
  int again = fill_table();
  require(again >= threads, "FAIL: fewer threads fit the second time, so a slot was kept\n");
  join_all(again);
  pass();
}
