// test: init collects a process whose parent has exited, before it or after
// depth: 1
// hint: exit must hand its children to init, and wake init if one of them is a zombie already.
#include "harness_lab.h"

static void leave_child(int unused) { start_child(do_nothing, 0); }

// The sleep makes it usual for the last child to be a zombie already. Nothing else wakes init then.
int main(void) {
  start_child(leave_child, 0);
  wait_all(1);
  leave_child(0);
  sleep(1);
  pass();
}
