// test: what a parent writes just after fork does not reach its child
// depth: 1
// hint: fork makes the parent's pages read-only, but its TLB still allows writes: load CR3 again
// hint: before fork returns.
#include "harness_memory.h"

static int written[2];

int main(void) {
  make_pipe(written);
  make_shared_page();
  // Nothing may come between these, since any fault or switch would empty the TLB.
  volatile int *page = shared;
  *page = OLD;
  int pid = fork();
  if (pid > 0)
    *page = OLD + 1;

  require(pid >= 0, "FAIL: fork returned -1\n");
  if (pid == 0) {
    receive_byte(written);
    expect_old(0);
    exit();
  }
  send_byte(written, 0);
  wait_all(1);
  pass();
}
