// test: a file is freed when it is closed and removed at the same moment
// relies: fs-corrupt
// stock: two calls of iput each see the other's reference, so neither frees the inode
// hint: Whoever finds that it has the last reference must drop it under the same hold of the
// hint: cache's lock.
#include "harness_files.h"

static int fd;

static void close_file(int unused) { close(fd); }

static void close_and_remove(int unused) {
  close(fd);
  remove_name("a");
}

int main(void) {
  enter_new_directory();
  fd = create_file("a");
  side_by_side(close_file, close_and_remove);
  pass();
}
