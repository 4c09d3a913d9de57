// test: wait returns a child that has exited, once, whichever comes first
// hint: exit must wake its parent and become a zombie under one hold of the lock that wait sleeps
// hint: with.
#include "harness_lab.h"

int main(void) {
  int child = start_child(do_nothing, 0);

  require(wait() == child, "FAIL: wait did not return the child's pid\n");
  require(wait() == -1, "FAIL: wait did not return -1 with no child left\n");
  pass();
}
