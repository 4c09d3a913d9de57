// test: two processes that fork at once get children with pids of their own, which both run
// depth: 1
// hint: Take a slot and a pid under the process table's lock, and make a child runnable only once
// hint: it is complete. A scheduler must hear of every new process.
#include "harness_lab.h"

static int pids[2];

static void fork_and_wait(int side) {
  int child = start_child(do_nothing, 0);

  require(child != getpid(), "FAIL: a child has its parent's pid\n");
  require(wait() == child || side == 0, "FAIL: wait did not return the child's pid\n");
  send_byte(pids, child);
}

int main(void) {
  make_pipe(pids);
  side_by_side(fork_and_wait, fork_and_wait);
  char one = receive_byte(pids);
  require(receive_byte(pids) != one, "FAIL: two processes have the same pid\n");
  pass();
}
