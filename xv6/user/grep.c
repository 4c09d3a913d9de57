// grep PATTERN [FILE...]. A pattern may use ^ $ . and *. Longer lines than fit are cut in pieces.
#include "operands.h"

static const char *pattern;

static int matches_start(const char *rest, const char *text) {
  for (; *rest; rest++, text++) {
    if (rest[0] == '$' && rest[1] == 0)
      return *text == 0;
    int accepts = *text && (*rest == '.' || *rest == *text);
    if (rest[1] == '*') {
      if (matches_start(rest + 2, text))
        return 1;
      rest--; // stay on the starred character
    }
    if (!accepts)
      return 0;
  }
  return 1;
}

static int matches(const char *line) {
  if (*pattern == '^')
    return matches_start(pattern + 1, line);
  while (!matches_start(pattern, line))
    if (*line++ == 0)
      return 0;
  return 1;
}

static void consider(char *line, int length) {
  line[length] = 0;
  if (matches(line))
    printf(1, "%s\n", line);
}

static void search(int fd, const char *path) {
  static char chunk[512], line[1024];
  int length = 0;

  for (int got; (got = read(fd, chunk, sizeof chunk)) > 0;) {
    for (char *c = chunk; c < chunk + got; c++) {
      if (*c != '\n')
        line[length++] = *c;
      if (*c == '\n' || length == sizeof line - 1) {
        consider(line, length);
        length = 0;
      }
    }
  }
  if (length > 0)
    consider(line, length);
}

int main(int argc, char **argv) {
  if (!(pattern = argv[1])) {
    printf(2, "usage: grep PATTERN [FILE...]\n");
    exit();
  }
  for_each_input("grep", argv + 2, search);
}
