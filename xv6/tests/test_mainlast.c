// test: the address space outlasts threads that are joined, and is freed once when main has gone
// rule: 11
// depth: 1
// hint: join frees the thread's kernel stack and its slot. The page table is freed only with the
// hint: last thread that uses it: count them, or scan the slots that are in use.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int ran[2];

static void note_run(void *arg) { ran[(int)arg] = 1; }

int main(void) {
  start(note_run, 0);
  start(note_run, 1);
  join_all(2);
  require(ran[0] && ran[1], "FAIL: a thread's write was lost\n");
  pass();
}
