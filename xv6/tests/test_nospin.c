// test: threads that wait for a lock sleep, both at first and after another has been given it
// rule: 8
// needs: kernel-locks
// depth: 0
//
// No program can see this. The explorer watches the waiters while the clock runs.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define LONG_HOLD 30

static test_lock_t guard;

static void hold(void) {
  sleep(LONG_HOLD);
  test_lock_release(&guard);
}

static void visit(void *unused) {
  test_lock_acquire(&guard);
  hold();
}

int main(void) {
  test_lock_init(&guard);
  test_lock_acquire(&guard);
  start(visit, 0);
  start(visit, 0);
  hold();
  join_all(2);
  pass();
}
