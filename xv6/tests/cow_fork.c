// test: one holder of a page can fork again while the other writes to it
// depth: 1
// relies: leak
// hint: fork must count each page under the same lock as the fault that drops it.
#include "harness_memory.h"

static void fork_again(int unused) {
  start_child(expect_old, 0);
  wait_all(1);
  write_own(0);
}

int main(void) {
  make_shared_page();
  side_by_side(write_own, fork_again);
  pass();
}
