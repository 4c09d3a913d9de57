// test: an sbrk that fails among threads changes nothing, and the next one works
// rule: 4
// depth: 1
// hint: Release every lock on the path that returns -1, and store the new size only on success.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static void grow_too_much(void *unused) {
  char *before = sbrk(0);

  if (sbrk(0x7fffffff) != NO_MEMORY)
    return;
  require(sbrk(0) == before, "FAIL: an sbrk that returned -1 moved the break\n");
  require(sbrk(8) == before, "FAIL: sbrk no longer works after it has failed\n");
}

static volatile int may_go;

static void take_turn(void *unused) {
  await(&may_go);
  grow_too_much(0);
}

int main(void) {
  start(take_turn, 0);
  char *before = sbrk(0);
  require(sbrk(0x7fffffff) != NO_MEMORY || sbrk(0) == before,
          "FAIL: main's failed sbrk moved the break\n");
  may_go = 1;
  join_all(1);
  pass();
}
