// test: one process can remove a name while another creates one beside it
// depth: 1
// relies: fs-corrupt
// hint: Begin the log's operation before locking any inode, and lock a directory before what is in
// hint: it.
#include "harness_files.h"

static void create_other(int unused) { create_file("b"); }

static void remove_first(int unused) { remove_name("a"); }

int main(void) {
  enter_new_directory();
  close(create_file("a"));
  side_by_side(create_other, remove_first);
  require(!status_of("a").type && status_of("b").type, "FAIL: a change to a directory was lost\n");
  pass();
}
