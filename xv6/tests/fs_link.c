// test: two processes can each give one file another name
// depth: 1
// relies: fs-corrupt
// hint: Change nlink and write the inode under one hold of its lock, and choose a free entry under
// hint: the directory's.
#include "harness_files.h"

static void add_name(int side) {
  require(link("a", side ? "b" : "c") == 0, "FAIL: link returned -1\n");
}

int main(void) {
  enter_new_directory();
  close(create_file("a"));
  side_by_side(add_name, add_name);
  require(status_of("b").nlink == 3, "FAIL: a file with three names does not count three\n");
  pass();
}
