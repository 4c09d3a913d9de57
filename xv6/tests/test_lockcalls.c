// test: lock and unlock return 0, whether or not anyone waits, wherever the lock lies
// rule: 7
// needs: raw-locks
// depth: 0
// hint: A lock is any word of the caller's memory that starts as 0. Both calls return 0 on every
// hint: path that succeeds.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t in_data;

static void take(test_lock_t *l) { require(raw_lock(l, 0) == 0, "FAIL: lock did not return 0\n"); }

static void give(test_lock_t *l) {
  require(raw_unlock(l, 0) == 0, "FAIL: unlock did not return 0\n");
}

static void visit(void *l) {
  take(l);
  give(l);
}

static void check(test_lock_t *l) {
  test_lock_init(l);
  visit(l);
  take(l);
  start(visit, (int)l);
  sleep(1);
  give(l);
  join_all(1);
  visit(l);
}

int main(void) {
  test_lock_t on_stack, *at_break = (test_lock_t *)(take_pages(1) + PAGE) - 1;

  check(at_break);
  check(&in_data);
  check(&on_stack);
  pass();
}
