// test: with sleepers on two locks, unlock wakes one that waits for that lock
// rule: 9
// needs: locks
// depth: 0
// hint: Each lock needs a word and waiters of its own. If unlock wakes only one thread, it must be
// hint: one that waits for this very lock.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t locks[2];
static volatile int holds_outer;

// It waits for main's lock while it holds the other thread's.
static void take_both(void *delay) {
  test_lock_acquire(&locks[1]);
  holds_outer = 1;
  sleep((int)delay);
  test_lock_acquire(&locks[0]);
  test_lock_release(&locks[0]);
  holds_outer = 0;
  test_lock_release(&locks[1]);
}

static void take_outer(void *delay) {
  sleep((int)delay);
  test_lock_acquire(&locks[1]);
  require(!holds_outer, "FAIL: releasing one lock let a thread into another\n");
  test_lock_release(&locks[1]);
}

// The thread that must be woken is first the older and the first asleep, and then neither.
int main(void) {
  for (int round = 0; round < 2; round++) {
    test_lock_init(&locks[0]);
    test_lock_init(&locks[1]);
    test_lock_acquire(&locks[0]);
    start(round == 0 ? take_both : take_outer, 1);
    start(round == 0 ? take_outer : take_both, 2);
    sleep(4);
    test_lock_release(&locks[0]);
    join_all(2);
  }
  pass();
}
