// test: two processes that wait on one pipe each get one of its two bytes
// depth: 1
// hint: wakeup must make every sleeper on the channel runnable, and each must test again once it
// hint: runs.
#include "harness_lab.h"

static int ends[2], answers[2];

static void pass_on(int unused) {
  send_byte(answers, 0);
  send_byte(answers, receive_byte(ends));
}

int main(void) {
  make_pipe(ends);
  make_pipe(answers);
  start_child(pass_on, 0);
  start_child(pass_on, 0);
  receive_byte(answers);
  receive_byte(answers);
  require(write(ends[WRITE_END], "\1\2", 2) == 2, "FAIL: cannot write to a pipe\n");
  int sum = receive_byte(answers);
  require(sum + receive_byte(answers) == 3, "FAIL: two readers got the same byte\n");
  wait_all(2);
  pass();
}
