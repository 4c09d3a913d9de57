// test: a write and a link that overlap both reach the disk
// depth: 1
// relies: fs-corrupt
// hint: Operations overlap, so the log's list of blocks needs its lock.
#include "harness_files.h"

static int fd;

static void write_file(int unused) { write_bytes(fd, 'a', 1); }

static void add_name(int unused) { require(link("b", "c") == 0, "FAIL: link returned -1\n"); }

int main(void) {
  enter_new_directory();
  fd = create_file("a");
  close(create_file("b"));
  side_by_side(add_name, write_file);
  pass();
}
