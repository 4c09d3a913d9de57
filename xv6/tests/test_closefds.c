// test: a thread that has ended keeps no file open
// rule: beyond
// depth: 0
// hint: Each reference that clone takes to a file, or to a table of them, must be dropped by exit.
// hint: Otherwise a pipe never comes to its end, and its reader sleeps for ever.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static void do_nothing(void *unused) {}

int main(void) {
  int ends[2];
  char byte;

  require(pipe(ends) == 0, "FAIL: cannot make a pipe\n");
  start(do_nothing, 0);
  join_all(1);
  close(ends[1]);
  require(read(ends[0], &byte, 1) == 0, "FAIL: a pipe with no writer did not come to its end\n");
  pass();
}
