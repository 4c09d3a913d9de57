// test: kill ends a process that is in wait, or is about to be
// depth: 1
// hint: kill must make a sleeper runnable, and wait must look at killed before each sleep, under
// hint: the same lock.
#include "harness_lab.h"

static int ready[2], never[2];

static void read_to_end(int unused) {
  char byte;

  close(never[WRITE_END]);
  read(never[READ_END], &byte, 1);
}

static void wait_in_vain(int unused) {
  start_child(read_to_end, 0);
  send_byte(ready, 0);
  wait();
  say("FAIL: a process went on after it was killed\n");
}

int main(void) {
  make_pipe(ready);
  make_pipe(never);
  int victim = start_child(wait_in_vain, 0);
  receive_byte(ready);
  kill(victim);
  require(wait() == victim, "FAIL: wait did not return the process that was killed\n");
  pass();
}
