// test: orphan threads are all reaped, dead or alive, whether main or a thread left them
// rule: 14
// depth: 1
// hint: exit must hand every child thread to init, and wake init for one that is a zombie already.
// hint: init must then collect threads as well as processes, and all of them.
//
// No program can see a zombie. The explorer looks in the process table when all is quiet.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static void end_after(void *ticks) { sleep((int)ticks); }

// A kernel that ends all threads with main may refuse these, so nothing is asked of the results.
static void create_and_leave(void *unused) {
  spawn_thread(end_after, (void *)0);
  spawn_thread(end_after, (void *)4);
  sleep(1);
}

// All that ends of its own accord is a zombie by the time that its parent leaves.
int main(void) {
  start(create_and_leave, 0);
  join_thread();
  start(end_after, 0);
  start(end_after, 0);
  sleep(6);
  pass();
}
