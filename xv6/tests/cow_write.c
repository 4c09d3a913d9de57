// test: two holders of a page can write to it at once
// depth: 1
// relies: leak
// hint: Both may see a count of 2 and both copy, so dropping the old page must be able to free it.
// hint: Copy before the drop.
#include "harness_memory.h"

int main(void) {
  make_shared_page();
  side_by_side(write_own, write_own);
  pass();
}
