// test: read puts its bytes in the caller's copy of a shared page, and in no other
// depth: 1
// hint: The kernel writes to user pages too. Handle its faults like a program's, or copy the page
// hint: before the write; copyout goes around the page table's protection.
#include "harness_memory.h"

static int bytes[2], done[2];

static void read_into_page(int unused) {
  require(read(bytes[READ_END], (char *)shared, 1) == 1, "FAIL: cannot read into a shared page\n");
  require(*shared == OLD + 1, "FAIL: what read put in a shared page is not there\n");
  send_byte(done, 0);
}

static void look_afterwards(int unused) {
  close(done[WRITE_END]);
  receive_byte(done);
  expect_old(0);
  int fd = open("cow_read", O_RDONLY);
  require(read(fd, (char *)shared, 1) == 1 && *shared == 0x7f,
          "FAIL: cannot read a file into a page that was shared\n");
}

int main(void) {
  make_shared_page();
  make_pipe(bytes);
  make_pipe(done);
  send_byte(bytes, OLD + 1);
  side_by_side(read_into_page, look_afterwards);
  pass();
}
