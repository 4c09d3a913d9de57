// test: killing a thread that is asleep in lock leaves the lock held, and usable afterwards
// rule: beyond
// needs: kernel-locks
// expects: zombie
// depth: 1
// hint: A waiter that is killed must leave the lock as it found it, and take itself off any queue.
//
// Where threads share a pid, kill rightly ends them all. So PASS comes first, and the explorer
// watches the rest.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t guard;
static volatile int victim, is_held, was_held, was_killed, victim_is_gone, gave_up;

static void wait_for_lock(void *unused) {
  await(&was_held);
  victim = getpid();
  test_lock_acquire(&guard);
  test_lock_release(&guard);
}

// A kernel may defer the kill until its victim has the lock, so the lock is released in any case.
static void hold(void *unused) {
  test_lock_acquire(&guard);
  was_held = is_held = 1;
  await(&was_killed);
  sleep(5);
  gave_up = !victim_is_gone;
  is_held = 0;
  test_lock_release(&guard);
}

int main(void) {
  test_lock_init(&guard);
  start(wait_for_lock, 0);
  start(hold, 0);
  await(&victim);
  sleep(1);
  say("PASS\n");
  kill(victim);
  was_killed = 1;
  victim_is_gone = join_thread() >= 0;
  // A victim that lived to see the lock released may have died holding it.
  if (gave_up) {
    say("NOTE: the kernel refuses to kill a waiter, or defers it, which is safe\n");
  } else if (victim_is_gone) {
    test_lock_acquire(&guard);
    require(!is_held, "FAIL: killing a waiter freed a lock that another thread held\n");
    test_lock_release(&guard);
  }
  join_thread();
  exit();
}
