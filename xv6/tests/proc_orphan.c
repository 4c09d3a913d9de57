// test: init collects a process whose parent has exited, before it or after
// depth: 1
// hint: exit must hand its children to init, and wake init if one of them is a zombie already.
#include "harness_lab.h"

// By default the child is a zombie when its parent exits, and nothing else wakes init. With a
// preemption it is still alive.
int main(void) {
  start_child(do_nothing, 0);
  sleep(1);
  pass();
}
