// test: a thread that forks gets a process with a copy of all the memory, while main grows it
// rule: beyond
// depth: 1
// hint: The child of fork is a process, whoever made it, with its own page table. Copy the memory
// hint: under the lock that growth holds.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int shared = 1, has_grown, child, was_collected, thread_is_done;
static char *volatile page;

static void be_child(void) {
  require(shared == 1 && page[0] == 'x', "FAIL: the child of fork lacks what main had written\n");
  shared = 2;
  exit();
}

static void fork_and_wait(void *unused) {
  await(&has_grown);
  int pid = fork();
  if (pid == 0)
    be_child();
  child = pid;
  was_collected = pid > 0 && wait() == pid;
  thread_is_done = 1;
}

int main(void) {
  start(fork_and_wait, 0);
  page = take_pages(1);
  page[0] = 'x';
  has_grown = 1;
  sbrk(PAGE);
  await(&thread_is_done);
  // The process may be the child of the thread that forked, or of main.
  if (child < 0)
    say("NOTE: the kernel refuses fork from a thread, which is safe\n");
  else
    require(was_collected || wait() == child,
            "FAIL: wait does not collect the process that a thread forked\n");
  join_all(1);
  require(shared == 1, "FAIL: the child of fork shares the memory of its parent\n");
  pass();
}
