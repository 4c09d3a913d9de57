// test: with the process table full, fork returns -1 and keeps nothing
// depth: 0
// limit: 2000000000
// relies: leak
// hint: On each path that returns -1, give back all that was taken on the way, and release the
// hint: table's lock.
#include "harness_lab.h"

#define MOST_CHILDREN 128

// A child keeps its slot until it is waited for.
int main(void) {
  int children = 0, pid = 0;

  while (children < MOST_CHILDREN && (pid = fork()) > 0)
    children++;
  if (pid == 0)
    exit();
  if (pid > 0)
    say("NOTE: the process table never filled, so that went untested\n");
  require(children > 0 && pid >= -1, "FAIL: fork did not return a pid or -1\n");
  wait_all(children);
  side_by_side(do_nothing, do_nothing);
  pass();
}
