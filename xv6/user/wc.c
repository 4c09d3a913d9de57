// Counts lines, words and bytes.
#include "operands.h"

static void count(int fd, const char *path) {
  char chunk[512];
  int lines = 0, words = 0, bytes = 0, after_space = 1;

  for (int got; (got = read(fd, chunk, sizeof chunk)) > 0; bytes += got) {
    for (char *c = chunk; c < chunk + got; c++) {
      int is_space = *c == ' ' || (*c >= '\t' && *c <= '\r');
      lines += *c == '\n';
      words += after_space && !is_space;
      after_space = is_space;
    }
  }
  printf(1, "%d %d %d %s\n", lines, words, bytes, path);
}

int main(int argc, char **argv) { for_each_input("wc", argv + 1, count); }
