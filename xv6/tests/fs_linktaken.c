// test: one process creates a name while another links a file to it, and both calls return
// depth: 1
// relies: fs-corrupt
// stock: iput takes the inode's lock, so create waits for the directory while it holds the new
// stock: file, and link waits for that file while it holds the directory
// hint: Never wait for a directory's lock while holding that of something in it.
#include "harness_files.h"

static void link_to_name(int unused) { link("a", "b"); }

static void create_name(int unused) { create_file("b"); }

int main(void) {
  enter_new_directory();
  close(create_file("a"));
  side_by_side(link_to_name, create_name);
  pass();
}
