// test: a lock admits one of three threads at a time, even if its last holder comes straight back
// rule: 7
// needs: locks
// depth: 1
// hint: A thread that wakes must test the lock again, with while and not if: another may have taken
// hint: it first. Hold one spinlock from the test until the lock is taken.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t guard;
static volatile int inside;

// The others run while it sleeps, and so find the lock held.
static void stay_inside(void) {
  require(!inside, "FAIL: two threads held the lock at once\n");
  inside = 1;
  sleep(1);
  inside = 0;
  test_lock_release(&guard);
}

static void visit(void *unused) {
  test_lock_acquire(&guard);
  stay_inside();
}

int main(void) {
  test_lock_init(&guard);
  test_lock_acquire(&guard);
  start(visit, 0);
  start(visit, 0);
  stay_inside();
  visit(0);
  join_all(2);
  pass();
}
