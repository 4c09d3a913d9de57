// test: one process can make a directory while another removes the one beside it
// depth: 1
// relies: fs-corrupt
// hint: A directory counts a link for each ".." that names it. Change that count under its lock, in
// hint: the same operation.
#include "harness_files.h"

static void make_other(int unused) { require(mkdir("b") == 0, "FAIL: mkdir returned -1\n"); }

static void remove_first(int unused) { remove_name("a"); }

int main(void) {
  enter_new_directory();
  require(mkdir("a") == 0, "FAIL: mkdir returned -1\n");
  side_by_side(make_other, remove_first);
  pass();
}
