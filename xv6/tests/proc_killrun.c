// test: kill ends a process that is new, runnable or running
// depth: 1
// hint: kill only marks a process that is awake. It exits by itself, on its way into or out of the
// hint: kernel.
#include "harness_lab.h"

static void run_for_ever(int unused) {
  for (;;)
    getpid();
}

int main(void) {
  int victim = start_child(run_for_ever, 0);

  require(kill(victim) == 0, "FAIL: kill did not find the process\n");
  require(wait() == victim, "FAIL: wait did not return the process that was killed\n");
  require(kill(victim) == -1, "FAIL: kill found a process that is gone\n");
  pass();
}
