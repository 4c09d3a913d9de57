// test: each call that changes the disk happens wholly or not at all, wherever the power is cut
// depth: 0
// crashes: yes
// relies: fs-corrupt
// hint: All that a call changes must go through the log, in one operation. Write the log's blocks
// hint: before its header, clear the header only once they are home, and finish the commit at the
// hint: next boot.
#include "harness_files.h"

int main(void) {
  enter_new_directory();
  int fd = create_file("a");
  write_bytes(fd, 'a', 2 * SECTOR);
  close(fd);
  fd = open_file("a");
  write_bytes(fd, 'b', 2 * SECTOR);
  close(fd);
  require(link("a", "b") == 0 && mkdir("c") == 0, "FAIL: link or mkdir returned -1\n");
  remove_name("a");
  remove_name("b");
  remove_name("c");
  pass();
}
