// test: a lock at the same address in another process neither blocks a thread nor takes its wakeup
// rule: 9
// needs: locks
// depth: 0
// hint: An address names a lock only within one address space. If unlock wakes only one thread, it
// hint: must be one of its own process.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t guard;
static volatile int is_held;

static void visit(void *unused) {
  test_lock_acquire(&guard);
  require(!is_held, "FAIL: an unlock in one process let a thread into the lock of another\n");
  test_lock_release(&guard);
}

static void hold_against_thread(void) {
  test_lock_init(&guard);
  test_lock_acquire(&guard);
  is_held = 1;
  start(visit, 0);
  sleep(2);
}

static void let_thread_in(void) {
  is_held = 0;
  test_lock_release(&guard);
  join_all(1);
}

// The parent's waiter is the older, and stays asleep until the child process is over.
int main(void) {
  int pid = fork();

  require(pid >= 0, "FAIL: cannot fork\n");
  if (pid == 0) {
    sleep(1);
    hold_against_thread();
    let_thread_in();
    exit();
  }
  hold_against_thread();
  wait();
  let_thread_in();
  pass();
}
