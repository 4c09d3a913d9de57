// test: a thread that is created while another grows has the new break
// rule: 12
// hint: clone must join the address space and copy its size in one step, under the lock that growth
// hint: holds, and growth must reach a thread that is not yet running.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static char *volatile end;
static volatile int has_grown;

static void grow(void *unused) {
  char *memory = sbrk(PAGE);

  require(memory != NO_MEMORY, "FAIL: sbrk returned -1\n");
  end = memory + PAGE;
  has_grown = 1;
}

static void look(void *unused) {
  await(&has_grown);
  require(sbrk(0) >= end, "FAIL: a thread does not see the growth of another thread\n");
}

int main(void) {
  start(grow, 0);
  start(look, 0);
  join_all(2);
  pass();
}
