// test: the address space lasts until its last thread is gone, and is then freed once
// expects: zombie
//
// main leaves without joining. Whether the threads then carry on or are killed is up to the
// kernel; the explorer watches what happens to their page table.
#include "types.h"
#include "user.h"
#include "threads.h"

static volatile int ran[2];

static void linger(void *arg) { ran[(int)arg] = 1; }

int main(void) {
  int spawned = spawn_thread(linger, (void *)0) >= 0 && spawn_thread(linger, (void *)1) >= 0;
  const char *verdict = spawned ? "PASS\n" : "FAIL: cannot create a thread\n";

  write(1, verdict, strlen(verdict));
  exit();
}

// rule: 11
// hint: main may go first. wait and join may free the page table only with the last thread that
// hint: uses it: count them, or scan the slots that are in use, under one lock.
