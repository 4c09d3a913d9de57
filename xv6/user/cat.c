#include "operands.h"

static void copy_out(int fd, const char *path) {
  char chunk[512];
  int got;

  while ((got = read(fd, chunk, sizeof chunk)) > 0 && write(1, chunk, got) == got)
    ;
  if (got != 0)
    printf(2, "cat: cannot copy %s\n", path);
}

int main(int argc, char **argv) { for_each_input("cat", argv + 1, copy_out); }
