// test: kill ends a process that is just about to sleep on a pipe
// stock: a kill that comes between piperead's look at killed and its sleep is lost
// hint: sleep must look at killed once it holds the lock that kill takes, or kill must take the
// hint: pipe's lock.
#include "harness_lab.h"

static int ends[2];

static void read_in_vain(int unused) {
  char byte;

  read(ends[READ_END], &byte, 1);
}

int main(void) {
  make_pipe(ends);
  kill(start_child(read_in_vain, 0));
  wait_all(1);
  pass();
}
