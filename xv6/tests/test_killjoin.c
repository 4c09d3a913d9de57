// test: killing a thread that is asleep in join leaves the thread that it waited for unharmed
// rule: beyond
// expects: zombie
// depth: 1
// hint: A killed thread must leave join without collecting anything. Its own threads carry on, or
// hint: are killed and waited for.
//
// Where threads share a pid, kill rightly ends them all. So PASS comes first, and the explorer
// watches the rest.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int victim, outlived;

static void outlive(void *unused) {
  sleep(3);
  outlived = 1;
}

static void create_and_join(void *unused) {
  int id = spawn_thread(outlive, 0);

  victim = getpid();
  if (was_created(id))
    join_thread();
}

int main(void) {
  start(create_and_join, 0);
  await(&victim);
  sleep(1);
  say("PASS\n");
  if (kill(victim) < 0)
    say("NOTE: the kernel refuses to kill one thread, which is safe\n");
  join_thread();
  sleep(4);
  exit();
}
