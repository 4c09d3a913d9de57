// test: three holders of a page can write to it at once
// depth: 1
// relies: leak
// hint: A page that is read-only already is shared again by a second fork, and must be counted
// hint: again. Change a page's count and test it under one hold of a lock, and let whoever brings
// hint: it to 0 free the page.
#include "harness_memory.h"

int main(void) {
  make_shared_page();
  start_child(write_own, 1);
  start_child(write_own, 2);
  write_own(0);
  wait_all(2);
  pass();
}
