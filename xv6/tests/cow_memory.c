// test: a write that needs a copy, with no memory left, harms no other process
// depth: 0
// prelude: ballast
// expects: user-trap
// relies: leak
// hint: If kalloc fails in the fault handler, kill the process and leave the page and its count as
// hint: they were.
#include "harness_memory.h"

// It may well be killed.
static void write_with_none_left(int holder) {
  use_up_memory_or_end();
  write_own(holder);
}

int main(int argc, char **argv) {
  serve_as_ballast(argc);
  make_shared_page();
  side_by_side(write_with_none_left, do_nothing);
  write_own(0);
  pass();
}
