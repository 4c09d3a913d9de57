// test: thread_create runs fn(arg) once, on a page-aligned stack of its own from the heap
// rule: 10
// needs: heap-stacks
// depth: 1
// hint: Ask malloc for two pages and round up, so that a whole aligned page lies inside the block.
// hint: Keep the block until fn has returned, and then end the thread.
//
// Only one thread uses the heap at a time, since the assignment does not ask for more.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define BLOCK (2 * PAGE)

static volatile uint local_at;
static volatile int has_started, may_end, runs;

static void report_in(void *arg) {
  volatile int local = 0;

  require(arg == &runs, "FAIL: fn did not get its argument\n");
  local_at = (uint)&local;
  has_started = 1;
  await(&may_end);
  runs++;
}

static int overlaps_stack(char *block) {
#ifdef TEST_HAS_ALIGNED_STACKS
  uint page = local_at & -PAGE;
  return page < (uint)block + BLOCK && (uint)block < page + PAGE;
#else
  return local_at - (uint)block < BLOCK;
#endif
}

// Returns how far into a page the thread's frame lies.
static uint run_thread(char *heap) {
  // A hole that tempts a library which asks for one page, and then rounds the address.
  char *before = malloc(BLOCK), *hole = malloc(PAGE + 64), *beyond = malloc(BLOCK);

  require(before && hole && beyond, "FAIL: malloc returned 0\n");
  free(hole);
  has_started = may_end = runs = 0;
  require(spawn_library_thread(report_in, (void *)&runs) >= 0,
          "FAIL: the library cannot create a thread\n");
  await(&has_started);
  char *after = malloc(BLOCK);
  require(local_at >= (uint)heap, "FAIL: the thread's stack is not from the heap\n");
  require(!overlaps_stack(before) && !overlaps_stack(beyond) && !(after && overlaps_stack(after)),
          "FAIL: malloc gave out memory in the page of a live thread's stack\n");
  may_end = 1;
  require(join_library_thread() >= 0, "FAIL: the library cannot join a thread\n");
  require(runs == 1, "FAIL: fn did not run exactly once\n");
  return local_at % PAGE;
}

static volatile int pair_started[2], pair_may_end[2];
static volatile uint pair_local_at[2];

static void report_as_one_of_two(void *arg) {
  volatile int me = (int)arg;

  require(!pair_started[me],
          "FAIL: two threads that were created one after the other got the same argument\n");
  pair_local_at[me] = (uint)&me;
  pair_started[me] = 1;
  await(&pair_may_end[me]);
}

// The second is created before the first has had a chance to run.
static void run_pair(void) {
  for (int i = 0; i < 2; i++)
    require(spawn_library_thread(report_as_one_of_two, (void *)i) >= 0,
            "FAIL: the library cannot create a thread\n");
  await(&pair_started[0]);
  await(&pair_started[1]);
  require(pair_local_at[0] != pair_local_at[1],
          "FAIL: two live threads were given the same stack\n");
  for (int i = 0; i < 2; i++) {
    pair_may_end[i] = 1;
    require(join_library_thread() >= 0, "FAIL: the library cannot join a thread\n");
  }
}

int main(void) {
  char *heap = sbrk(0);
  uint first = run_thread(heap);

  // Shifts what malloc returns next, which makes no difference to a stack that is aligned.
  malloc(1000);
  uint second = run_thread(heap);
#ifdef TEST_HAS_ALIGNED_STACKS
  require(first == second, "FAIL: the thread's stack is not page-aligned\n");
#else
  (void)first, (void)second;
#endif
  run_pair();
  pass();
}
