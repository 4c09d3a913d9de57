// test: unlock wakes a thread that is asleep in lock, or on its way to sleep
// rule: 9
// needs: locks
// hint: unlock must free the word and wake the channel that lock sleeps on, holding the spinlock
// hint: that lock holds from its test of the word until it sleeps.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t guard;
static volatile int is_coming, got_it;

static void wait_for_lock(void *unused) {
  is_coming = 1;
  test_lock_acquire(&guard);
  got_it = 1;
  test_lock_release(&guard);
}

int main(void) {
  test_lock_init(&guard);
  test_lock_acquire(&guard);
  start(wait_for_lock, 0);
  await(&is_coming);
  test_lock_release(&guard);
  join_all(1);
  require(got_it, "FAIL: the waiter ended without the lock\n");
  pass();
}
