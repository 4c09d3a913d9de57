// test: two processes can each write a block to a file of their own
// depth: 1
// relies: fs-corrupt
// hint: A bit of the bitmap must be tested and set under one hold of its buffer.
#include "harness_files.h"

static int fds[2];

static void write_own(int side) { write_bytes(fds[side], 'a' + side, SECTOR); }

int main(void) {
  enter_new_directory();
  fds[0] = create_file("a");
  fds[1] = create_file("b");
  side_by_side(write_own, write_own);
  expect_bytes(open_file("a"), 'a', SECTOR);
  expect_bytes(open_file("b"), 'b', SECTOR);
  pass();
}
