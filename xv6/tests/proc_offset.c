// test: a parent and its child share the offset of an open file
// depth: 1
// hint: fork shares the struct file, and read must use and move its offset under the inode's lock.
#include "harness_lab.h"

static int fd;

static char read_byte(void) {
  char byte = 0;

  require(read(fd, &byte, 1) == 1, "FAIL: cannot read a file\n");
  return byte;
}

static void skip_byte(int unused) { read_byte(); }

// A program's file starts with 0x7f, E, L and F.
int main(int argc, char **argv) {
  fd = open(argv[0], O_RDONLY);
  side_by_side(skip_byte, skip_byte);
  require(read_byte() == 'L', "FAIL: two reads did not move the offset by two\n");
  pass();
}
