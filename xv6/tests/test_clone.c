// test: a new thread runs once, with its argument, in shared memory and on its own stack
#include "types.h"
#include "user.h"
#include "threads.h"

struct report {
  volatile int runs;
  volatile uint stack_page;
};

static struct report reports[2];

static void report_in(void *arg) {
  struct report *mine = arg;
  volatile int local = 0;

  mine->stack_page = (uint)&local / 4096;
  mine->runs++;
}

static const char *check(void) {
  volatile int local = 1234;
  uint my_page = (uint)&local / 4096;

  if (spawn_thread(report_in, &reports[0]) < 0 || spawn_thread(report_in, &reports[1]) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_thread() < 0 || join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (reports[0].runs != 1 || reports[1].runs != 1)
    return "FAIL: after both joins, each thread should have run exactly once\n";
  if (reports[0].stack_page == my_page || reports[1].stack_page == my_page || local != 1234)
    return "FAIL: a thread ran on its parent's stack\n";
  if (reports[0].stack_page == reports[1].stack_page)
    return "FAIL: the threads ran on the same stack\n";
  return "PASS\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}

// rule: 1
// hint: Give the thread its creator's own page table, not a copy, and make it runnable only once it
// hint: is complete and on its new stack.
