// test: a thread whose parent exits without joining it is still reaped
// extra: yes
//
// No program can see a zombie. The explorer looks in the process table when all is quiet.
#include "types.h"
#include "user.h"
#include "threads.h"

static void do_nothing(void *unused) {}

int main(void) {
  const char *verdict = spawn_thread(do_nothing, 0) < 0 ? "FAIL: cannot create a thread\n" : "PASS\n";

  write(1, verdict, strlen(verdict));
  exit();
}
