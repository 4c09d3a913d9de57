// test: one holder of a page can be freed while the other writes to it
// depth: 1
// relies: leak
// hint: Change a page's count and test it under one hold of a lock, and let whoever brings it to 0
// hint: free the page.
#include "harness_memory.h"

static int go[2];

static void write_when_told(int holder) {
  receive_byte(go);
  write_own(holder);
}

// wait is what frees an address space. This process lets go of the page first, to leave two holders.
int main(void) {
  make_shared_page();
  make_pipe(go);
  start_child(write_when_told, 1);
  start_child(do_nothing, 0);
  sbrk(-PAGE);
  send_byte(go, 0);
  wait_all(2);
  pass();
}
