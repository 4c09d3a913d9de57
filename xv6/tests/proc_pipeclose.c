// test: closing one end of a pipe wakes whoever waits at the other
// depth: 1
// hint: Closing an end must wake the other end's sleepers, under the pipe's lock, and only the last
// hint: close may free the pipe.
#include "harness_lab.h"

static int to_child[2], to_parent[2];

static void read_to_end(int unused) {
  char byte;

  close(to_child[WRITE_END]);
  require(read(to_child[READ_END], &byte, 1) == 0, "FAIL: read did not return 0 with no writer\n");
}

// The child holds the other end until it exits.
static void write_until_broken(int unused) {
  static char bytes[1024];

  close(to_parent[READ_END]);
  close(to_child[WRITE_END]);
  while (write(to_parent[WRITE_END], bytes, sizeof bytes) > 0)
    ;
}

int main(void) {
  make_pipe(to_child);
  make_pipe(to_parent);
  side_by_side(read_to_end, write_until_broken);
  pass();
}
