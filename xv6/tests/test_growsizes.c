// test: main and a thread that grow at once, by a few bytes and by pages, get memory of their own
// rule: 12
// hint: Reading the old size, mapping the pages and storing the new size in every thread are one
// hint: step, under one lock, whoever calls and for any amount. sys_sbrk must not read the size
// hint: before that.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static const int sizes[] = {24, 2 * PAGE + 40};
static char *volatile given[2][2];

static void grow(void *arg) {
  int me = (int)arg;

  for (int i = 0; i < 2; i++) {
    char *memory = given[me][i] = sbrk(sizes[i]);
    require(memory != NO_MEMORY, "FAIL: sbrk returned -1\n");
    memory[0] = memory[sizes[i] - 1] = 'a' + me;
  }
}

int main(void) {
  start(grow, 1);
  grow(0);
  join_all(1);
  char *end = sbrk(0);
  for (int me = 0; me < 2; me++) {
    for (int i = 0; i < 2; i++) {
      char *memory = given[me][i];
      require(memory + sizes[i] <= end, "FAIL: main does not see the growth of a thread\n");
      require(memory[0] == 'a' + me && memory[sizes[i] - 1] == 'a' + me,
              "FAIL: a thread's memory lost what it wrote\n");
    }
  }
  pass();
}
