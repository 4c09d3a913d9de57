// test: one process can fork while another looks up a path
// depth: 1
// hint: fork counts one more user of the current directory, and so must not hold the process
// hint: table's lock by then: whoever holds the inode cache's may call wakeup.
#include "harness_files.h"

static void look_up(int unused) { chdir("."); }

static void fork_again(int unused) {
  start_child(do_nothing, 0);
  wait_all(1);
}

int main(void) {
  side_by_side(fork_again, look_up);
  pass();
}
