// test: two processes that miss the buffer cache at once get the right blocks, and one buffer for
// test: each
// depth: 1
// relies: fs-corrupt
// hint: Look for a block and claim a buffer for it under one hold of the cache's lock, and never
// hint: reuse a buffer that is in use or has yet to be committed.
#include "harness_files.h"

// More than the cache holds.
#define OTHER_SECTORS 70

static int fds[2];

static void empty_cache(void) {
  static char *programs[] = {"/sh", "/init", "/fs_cache", "/ls", "/grep", "/cat", "/wc", "/mkdir",
                             "/ln", "/rm", "/kill", "/echo", 0};
  int left = OTHER_SECTORS;

  for (char **name = programs; *name && left > 0; name++) {
    int fd = open(*name, O_RDONLY);
    while (left > 0 && read(fd, sectors, SECTOR) > 0)
      left--;
    close(fd);
  }
}

// Their inodes lie in one block, and so do their bits of the bitmap.
static void write_own(int side) { write_bytes(fds[side], 'a' + side, 1); }

int main(void) {
  enter_new_directory();
  fds[0] = create_file("a");
  fds[1] = create_file("b");
  empty_cache();
  side_by_side(write_own, write_own);
  expect_bytes(open_file("a"), 'a', 1);
  expect_bytes(open_file("b"), 'b', 1);
  pass();
}
