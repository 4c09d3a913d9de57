// test: a thread whose parent exits without joining it is still reaped
// rule: 14
//
// No program can see a zombie. The explorer looks in the process table when all is quiet.
#include "types.h"
#include "user.h"
#include "threads.h"

static void do_nothing(void *unused) {}

int main(void) {
  int spawned = spawn_thread(do_nothing, 0) >= 0;
  const char *verdict = spawned ? "PASS\n" : "FAIL: cannot create a thread\n";

  write(1, verdict, strlen(verdict));
  exit();
}

// hint: exit must hand a thread to init, and init must collect threads as well as processes.
