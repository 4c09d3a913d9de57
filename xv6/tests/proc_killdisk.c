// test: a process that is killed while it waits for the disk finishes its call first
// depth: 1
// hint: kill wakes a sleeper whose disk request is not done, so the driver and the locks that sleep
// hint: must test again and sleep on.
#include "harness_files.h"

static int ready[2], fd;

static void write_file(int unused) {
  send_byte(ready, 0);
  write_bytes(fd, 'b', SECTOR);
}

int main(void) {
  enter_new_directory();
  fd = create_file("a");
  write_bytes(fd, 'a', SECTOR);
  close(fd);
  fd = open_file("a");
  make_pipe(ready);
  int victim = start_child(write_file, 0);
  receive_byte(ready);
  kill(victim);
  require(wait() == victim, "FAIL: wait did not return the process that was killed\n");
  pass();
}
