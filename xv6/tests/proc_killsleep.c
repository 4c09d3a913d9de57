// test: kill ends a process that is asleep on the clock, the console or either end of a pipe
// depth: 0
// hint: kill must make a sleeper runnable, and tell the scheduler as wakeup does. Each loop that
// hint: sleeps for as long as a user likes must look at killed.
#include "harness_lab.h"

enum { ON_CLOCK, ON_EMPTY_PIPE, ON_FULL_PIPE, ON_CONSOLE, KINDS };

#define LONG_SLEEP 1000

static void fall_asleep(int kind) {
  static char bytes[PAGE];
  int ends[2];

  make_pipe(ends);
  if (kind == ON_CLOCK)
    sleep(LONG_SLEEP);
  else if (kind == ON_FULL_PIPE)
    while (write(ends[WRITE_END], bytes, sizeof bytes) > 0)
      ;
  else
    read(kind == ON_CONSOLE ? 0 : ends[READ_END], bytes, 1);
  say("FAIL: a process went on after it was killed\n");
}

// A reader of the console that sleeps on looks as if it rightly waited for typing.
static void complain_later(int unused) {
  sleep(LONG_SLEEP / 10);
  say("FAIL: kill did not end a process that was reading the console\n");
}

int main(void) {
  for (int kind = 0; kind < KINDS; kind++) {
    int victim = start_child(fall_asleep, kind), start = uptime();
    sleep(2);
    kill(victim);
    int watchdog = kind == ON_CONSOLE ? start_child(complain_later, 0) : 0;
    require(wait() == victim, "FAIL: wait did not return the process that was killed\n");
    require(uptime() - start < LONG_SLEEP, "FAIL: a killed process slept on to the end\n");
    if (watchdog && kill(watchdog) == 0)
      wait_all(1);
  }
  pass();
}
