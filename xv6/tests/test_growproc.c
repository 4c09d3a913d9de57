// test: two threads that call sbrk at once each get memory of their own
#include "types.h"
#include "user.h"
#include "threads.h"

#define BYTES 4096

static char *volatile given[2];
static volatile int kept[2];

static int holds(volatile char *memory, char mark) {
  return memory[0] == mark && memory[BYTES - 1] == mark;
}

static void grow(void *arg) {
  int me = (int)arg;
  volatile char *memory = given[me] = sbrk(BYTES);

  if (memory == (char *)-1)
    return;
  memory[0] = memory[BYTES - 1] = 'a' + me;
  kept[me] = holds(memory, 'a' + me);
}

static const char *check(void) {
  if (spawn_thread(grow, (void *)0) < 0 || spawn_thread(grow, (void *)1) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_thread() < 0 || join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (given[0] == (char *)-1 || given[1] == (char *)-1)
    return "FAIL: sbrk returned -1\n";
  if (given[0] < given[1] + BYTES && given[1] < given[0] + BYTES)
    return "FAIL: both threads were given the same memory\n";
  if (!kept[0] || !kept[1] || !holds(given[0], 'a') || !holds(given[1], 'b'))
    return "FAIL: a thread's memory lost what it wrote\n";
  return sbrk(0) > given[0] && sbrk(0) > given[1] ? "PASS\n" : "FAIL: main missed the growth\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}

// rule: 12
// hint: Reading the old size, mapping the pages and storing the new size in every thread are one
// hint: step, under one lock. sys_sbrk must not read the size before that.
