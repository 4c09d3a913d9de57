// test: two threads that each create one at the same time give them different stacks
// rule: 1
// depth: 1
// hint: clone may run on two CPUs at once, so keep nothing of a call in a global or a static.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int stack_page[2], is_created;

static void report_in(void *arg) {
  volatile int me = (int)arg;

  stack_page[me] = (uint)&me / PAGE;
}

static void create_one(void *unused) {
  int id = spawn_thread(report_in, (void *)1);

  is_created = was_created(id);
  join_as_creator(id);
}

int main(void) {
  start(create_one, 0);
  start(report_in, 0);
  join_all_as_main(2);
  await(&stack_page[0]);
  if (is_created)
    await(&stack_page[1]);
  require(stack_page[0] != stack_page[1], "FAIL: the threads ran on the same stack\n");
  pass();
}
