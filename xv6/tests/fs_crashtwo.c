// test: two calls that overlap each happen wholly or not at all, wherever the power is cut
// depth: 1
// crashes: yes
// relies: fs-corrupt
// hint: Commit only when no operation is under way, and let none begin until the commit has ended.
#include "harness_files.h"

static int fd;

static void write_file(int unused) { write_bytes(fd, 'a', 1); }

static void remove_other(int unused) { remove_name("b"); }

int main(void) {
  enter_new_directory();
  fd = create_file("a");
  close(create_file("b"));
  side_by_side(write_file, remove_other);
  pass();
}
