// test: two processes that sleep on the clock both wake, and not too soon
// depth: 1
// hint: wakeup must make every sleeper on the channel runnable, and the scheduler must hear of
// hint: each.
#include "harness_lab.h"

static void sleep_and_check(int side) {
  int before = uptime();

  require(sleep(1) == 0, "FAIL: sleep returned -1\n");
  require(uptime() > before, "FAIL: sleep returned before its time\n");
}

int main(void) {
  side_by_side(sleep_and_check, sleep_and_check);
  pass();
}
