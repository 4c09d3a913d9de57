// test: the stacks of threads that have ended are freed, and so used again
// rule: 10
// needs: heap-stacks
// depth: 0
// hint: Free each thread's own stack when its function returns, or in the library's join. Give free
// hint: the pointer that malloc returned, not the aligned one.
//
// Only one thread uses the heap at a time, since the assignment does not ask for more.
#define TEST_MANY_THREADS
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define PAIRS 16
// A heap moves its blocks about a little, and a library may free a stack late.
#define MOST_PLACES 14

static volatile int has_started[2], may_end[2];
static volatile uint stack_page[2];
static uint places[2 * PAIRS];
static int place_count;

static void report_in(void *arg) {
  volatile int me = (int)arg;

  stack_page[me] = (uint)&me / PAGE;
  has_started[me] = 1;
  await(&may_end[me]);
}

static void note_place(uint page) {
  for (int i = 0; i < place_count; i++)
    if (places[i] == page)
      return;
  places[place_count++] = page;
}

static void run_pair(void) {
  for (int i = 0; i < 2; i++) {
    has_started[i] = may_end[i] = 0;
    require(spawn_library_thread(report_in, (void *)i) >= 0,
            "FAIL: the library cannot create a thread\n");
    await(&has_started[i]);
    note_place(stack_page[i]);
  }
  require(stack_page[0] != stack_page[1], "FAIL: two live threads were given the same stack\n");
  for (int i = 0; i < 2; i++) {
    may_end[i] = 1;
    require(join_library_thread() >= 0, "FAIL: the library cannot join a thread\n");
  }
}

int main(void) {
  for (int i = 0; i < PAIRS; i++) {
    run_pair();
    require(place_count <= MOST_PLACES,
            "FAIL: threads keep getting new stacks, so the old ones are not freed\n");
  }
  pass();
}
