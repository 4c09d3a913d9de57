// test: four processes can each write and read a large file, through a cache too small for them,
// test: and removing the files frees all their blocks
// depth: 0
// relies: fs-corrupt
// hint: Removing a file must free its index blocks and all that they name. An operation must wait
// hint: until the log has room for it, and a buffer that has yet to be committed must stay in the
// hint: cache.
#include "harness_files.h"

#define PROCESSES 4
// Past the direct blocks.
#define SECTORS 20

static void use_file(int number) {
  char name[] = {'a' + number, 0};
  int fd = create_file(name);

  for (int i = 0; i < SECTORS; i += 2)
    write_bytes(fd, number * SECTORS + i, 2 * SECTOR);
  close(fd);
  fd = open_file(name);
  for (int i = 0; i < SECTORS; i += 2)
    expect_bytes(fd, number * SECTORS + i, 2 * SECTOR);
}

int main(void) {
  enter_new_directory();
  for (int number = 0; number < PROCESSES; number++)
    start_child(use_file, number);
  wait_all(PROCESSES);
  for (char name[] = "a"; name[0] < 'a' + PROCESSES; name[0]++)
    remove_name(name);
  pass();
}
