// What the tests of the file system share, in place of harness_lab.h.
#pragma once
#include "harness_lab.h"

#define SECTOR 512

// A look-up takes several locks for each entry that it passes, so a short directory keeps the
// search small.
static inline void enter_new_directory(void) {
  require(mkdir("scratch") == 0 && chdir("scratch") == 0, "FAIL: cannot make a directory\n");
}

static inline int create_file(char *name) {
  int fd = open(name, O_CREATE | O_RDWR);

  require(fd >= 0, "FAIL: cannot create a file\n");
  return fd;
}

static inline int open_file(char *name) {
  int fd = open(name, O_RDWR);

  require(fd >= 0, "FAIL: a file that was made is not there\n");
  return fd;
}

static inline void remove_name(char *name) { require(unlink(name) == 0, "FAIL: unlink returned -1\n"); }

// Its type is 0 if there is no such file.
static inline struct stat status_of(char *name) {
  struct stat status;

  if (stat(name, &status) < 0)
    status.type = 0;
  return status;
}

static char sectors[2 * SECTOR];

// One call, of at most two sectors.
static inline void write_bytes(int fd, char byte, int count) {
  memset(sectors, byte, count);
  require(write(fd, sectors, count) == count, "FAIL: a write to a file fell short\n");
}

static inline void expect_bytes(int fd, char byte, int count) {
  require(read(fd, sectors, count) == count, "FAIL: a file is shorter than what was written\n");
  require(sectors[0] == byte && sectors[count - 1] == byte,
          "FAIL: a file holds other bytes than were written\n");
}
