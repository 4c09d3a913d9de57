// test: two holders of a page can give it back at once
// depth: 1
// relies: leak
// hint: Change a page's count and test it under one hold of a lock, and let whoever brings it to 0
// hint: free the page.
#include "harness_memory.h"

static void give_back(int unused) {
  expect_old(0);
  require(sbrk(-PAGE) != NO_MEMORY, "FAIL: sbrk did not shrink the heap\n");
}

int main(void) {
  make_shared_page();
  side_by_side(give_back, give_back);
  pass();
}
