// test: killing a running thread leaves the others' memory whole
// rule: beyond
// expects: zombie
// depth: 1
// hint: kill may only mark a thread. Its kernel stack and its page table are in use until it has
// hint: ended.
//
// Where threads share a pid, kill rightly ends them all. So PASS comes first, and the explorer
// watches the rest.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int victim, may_end, survived;

static void run(void *unused) {
  victim = getpid();
  await(&may_end);
  uptime(); // a trip through the kernel, where a killed thread dies
  survived = 1;
}

int main(void) {
  start(run, 0);
  await(&victim);
  say("PASS\n");
  int refused = kill(victim) < 0;
  may_end = 1;
  join_thread();
  if (refused || survived)
    say("NOTE: the kernel refuses to kill one thread, or defers it, which is safe\n");
  exit();
}
