// test: threads share one descriptor table, and two that open at once get different descriptors
// rule: 13
#include "types.h"
#include "user.h"
#include "threads.h"

static volatile int opened[2];

// dup takes a descriptor just as open does, without a visit to the disk.
static void open_one(void *arg) { opened[(int)arg] = dup(0); }

static const char *check(void) {
  if (spawn_thread(open_one, (void *)0) < 0 || spawn_thread(open_one, (void *)1) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_thread() < 0 || join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (opened[0] < 0 || opened[1] < 0)
    return "FAIL: a thread does not have its parent's descriptors\n";
  if (close(opened[0]) < 0)
    return "FAIL: a descriptor that a thread opened is not open in main\n";
  if (opened[0] == opened[1])
    return "FAIL: both threads got the same descriptor\n";
  return close(opened[1]) == 0 ? "PASS\n" : "FAIL: the second descriptor is not open in main\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}

// hint: Threads need one table of descriptors between them, with a lock from finding a free one to
// hint: filling it.
