// The two ways in which the small programs go through their arguments. Both end the program.
#pragma once
#include "fcntl.h"
#include "user.h"

// Calls use with each named file in turn, or with standard input if there are none.
static inline __attribute__((noreturn)) void
for_each_input(const char *program, char **paths, void (*use)(int fd, const char *path)) {
  if (!*paths)
    use(0, "");
  for (; *paths; paths++) {
    int fd = open(*paths, O_RDONLY);
    if (fd < 0) {
      printf(2, "%s: cannot open %s\n", program, *paths);
      continue;
    }
    use(fd, *paths);
    close(fd);
  }
  exit();
}

// Calls act with each argument, and reports those for which it fails.
static inline __attribute__((noreturn)) void
for_each_operand(char **argv, const char *usage, const char *verb, int (*act)(const char *)) {
  if (!argv[1])
    printf(2, "usage: %s %s\n", argv[0], usage);
  for (char **operand = argv + 1; *operand; operand++)
    if (act(*operand) < 0)
      printf(2, "%s: cannot %s %s\n", argv[0], verb, *operand);
  exit();
}
