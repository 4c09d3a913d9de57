// test: a lock admits one thread at a time, and each in the end, however many wait
// rule: 7
// needs: locks
// depth: 0
// hint: Any number of threads may wait for a lock, so keep them in nothing of a small, fixed size.
#define TEST_MANY_THREADS
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define CROWD 20

static test_lock_t guard;
static volatile int inside = 1, visits;

static void visit(void *unused) {
  test_lock_acquire(&guard);
  require(!inside, "FAIL: two threads held the lock at once\n");
  inside = 1;
  sleep(1);
  visits++;
  inside = 0;
  test_lock_release(&guard);
}

int main(void) {
  int threads = 1;

  test_lock_init(&guard);
  test_lock_acquire(&guard);
  start(visit, 0);
  while (threads < CROWD && spawn_thread(visit, 0) >= 0)
    threads++;
  sleep(2);
  inside = 0;
  test_lock_release(&guard);
  join_all(threads);
  require(visits == threads, "FAIL: a thread never got the lock\n");
  pass();
}
