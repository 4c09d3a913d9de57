// test: a pipe carries more than it holds, in order, and then ends
// depth: 1
// hint: Each end must wake the other before it sleeps, and hold the pipe's lock from its test until
// hint: the sleep.
#include "harness_lab.h"

#define BYTES 600

static int ends[2];
static char bytes[BYTES + 1];

static void write_all(int unused) {
  for (int i = 0; i < BYTES; i++)
    bytes[i] = i % 251;
  require(write(ends[WRITE_END], bytes, BYTES) == BYTES, "FAIL: a write to a pipe fell short\n");
}

static void read_all(int unused) {
  int total = 0, got;

  close(ends[WRITE_END]);
  while ((got = read(ends[READ_END], bytes + total, BYTES + 1 - total)) > 0)
    total += got;
  require(total == BYTES && got == 0, "FAIL: a pipe did not carry just what was written\n");
  for (int i = 0; i < BYTES; i++)
    require(bytes[i] == (char)(i % 251), "FAIL: a pipe changed the order of its bytes\n");
}

int main(void) {
  make_pipe(ends);
  side_by_side(write_all, read_all);
  pass();
}
