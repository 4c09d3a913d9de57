// test: two writes through one open file both land, one after the other
// depth: 1
// relies: fs-corrupt
// hint: write must use and move the offset under the inode's lock.
#include "harness_files.h"

static int fd;

static void append(int side) { write_bytes(fd, 'a' + side, 1); }

int main(void) {
  char both[3];

  enter_new_directory();
  fd = create_file("a");
  side_by_side(append, append);
  require(read(open_file("a"), both, sizeof both) == 2 && both[0] + both[1] == 'a' + 'b',
          "FAIL: one write landed on the other\n");
  pass();
}
