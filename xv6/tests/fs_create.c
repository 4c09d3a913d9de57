// test: two processes that create the same name get the same file
// depth: 1
// relies: fs-corrupt
// hint: Hold the directory's lock from the look-up until the new entry is written.
#include "harness_files.h"

static void create_same(int unused) {
  struct stat status;

  fstat(create_file("a"), &status);
  require(status.ino == status_of("a").ino, "FAIL: one name was given to two files\n");
}

int main(void) {
  enter_new_directory();
  side_by_side(create_same, create_same);
  pass();
}
