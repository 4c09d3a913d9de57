// test: wait collects a process and never a thread, and returns -1 if only threads are left
// rule: 6
// needs: own-join
// depth: 0
// hint: wait must pass over threads, both in looking for a zombie and in deciding whether there is
// hint: anything to wait for: a deadlock here means that it waited for one. Whatever marks a slot
// hint: as a thread must be cleared before the slot is used again.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static int gate[2];
static volatile int may_end;

static void do_nothing(void *unused) {}

// The pipe makes a wait that blocks show as a deadlock at once, and not as a hang much later.
static void linger(void *unused) {
  char byte;

  read(gate[0], &byte, 1);
  await(&may_end);
}

static int fork_sleeper(void) {
  int pid = fork();

  if (pid == 0) {
    sleep(2);
    exit();
  }
  return pid;
}

int main(void) {
  require(wait() == -1, "FAIL: wait did not return -1 with no child at all\n");
  int pid = fork_sleeper();
  require(pid > 0 && pipe(gate) == 0, "FAIL: cannot fork\n");
  start(do_nothing, 0);
  start(linger, 0);
  require(wait() == pid, "FAIL: wait did not return the process, with threads beside it\n");
  require(wait() == -1, "FAIL: wait collected a thread\n");
  may_end = 1;
  write(gate[1], "x", 1);
  join_all(2);

  // The second of these gets a slot that a thread has had.
  int processes = (fork_sleeper() > 0) + (fork_sleeper() > 0);
  while (processes-- > 0)
    require(wait() > 0, "FAIL: wait passed over a process in a slot that a thread had used\n");
  pass();
}
