// test: init collects a process whose parent has exited, before it or after
// depth: 1
// hint: exit must hand its children to init, and wake init if one of them is a zombie already.
#include "harness_lab.h"

// The end of the pipe says that the child is exiting, so it is a zombie now or soon.
static void leave_child(int unused) {
  int ended[2];
  char byte;

  make_pipe(ended);
  start_child(do_nothing, 0);
  close(ended[WRITE_END]);
  read(ended[READ_END], &byte, 1);
}

int main(void) {
  start_child(leave_child, 0);
  wait_all(1);
  start_child(do_nothing, 0);
  pass();
}
