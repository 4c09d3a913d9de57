// test: a lock admits one thread at a time, and its waiter gets it in the end
// needs: locks
#include "types.h"
#include "user.h"
#include "threads.h"

static test_lock_t counter_lock;
static volatile int counter;

static void add_one(void *unused) {
  test_lock_acquire(&counter_lock);
  int seen = counter;
  uptime(); // a trip through the kernel, where the thread may lose the CPU
  counter = seen + 1;
  test_lock_release(&counter_lock);
}

static const char *check(void) {
  test_lock_init(&counter_lock);
  if (spawn_thread(add_one, 0) < 0 || spawn_thread(add_one, 0) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_thread() < 0 || join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  return counter == 2 ? "PASS\n" : "FAIL: both threads held the lock, and an update was lost\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}

// rule: 7
// hint: Test the word and take it in one step, under a spinlock that lock holds until it sleeps and
// hint: that unlock takes too.
