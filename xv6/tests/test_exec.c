// test: exec does not free the memory that a sibling thread still uses
// rule: beyond
// expects: zombie
// hint: exec may free the old page table only if no other thread uses it. It may also end the
// hint: others first and wait for them, or return -1 while they exist.
//
// The clock ticks only when the disk is idle, so the sibling is usually asleep all through exec.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int outlived;

static void outlive(void *unused) {
  sleep(1);
  outlived = 1;
}

// The new program is this one again, with an argument.
int main(int argc, char **argv) {
  if (argc > 1)
    pass();
  start(outlive, 0);

  char *again[] = {argv[0], "again", 0};
  exec(argv[0], again);
  say("NOTE: the kernel refuses exec while there are threads, which is safe\n");
  join_all(1);
  pass();
}
