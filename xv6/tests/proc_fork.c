// test: two processes that fork at once get children with pids of their own, which both run
// depth: 1
// hint: Take a slot and a pid under the process table's lock, and make a child runnable only once
// hint: it is complete. A scheduler must hear of every new process.
#include "harness_lab.h"

static int pids[2];

static void fork_and_wait(int unused) {
  int child = start_child(do_nothing, 0);

  require(wait() == child, "FAIL: wait did not return the child's pid\n");
  send_byte(pids, child);
}

// It frees its own children only after the other has freed one, which keeps the search small.
int main(void) {
  make_pipe(pids);
  start_child(fork_and_wait, 0);
  char child = start_child(do_nothing, 0);
  require(receive_byte(pids) != child, "FAIL: two processes have the same pid\n");
  wait_all(2);
  pass();
}
