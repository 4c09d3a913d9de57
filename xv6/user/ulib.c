// Strings, and small conveniences on top of the system calls.
#include "bytes.h"
#include "fcntl.h"
#include "user.h"

void *memset(void *to, int byte, uint n) {
  fill_bytes(to, byte, n);
  return to;
}

void *memmove(void *to, const void *from, int n) {
  if (n > 0)
    move_bytes(to, from, n);
  return to;
}

// The compiler may call this to assign a structure. A program may bring its own.
void *memcpy(void *to, const void *from, int n) __attribute__((weak, alias("memmove")));

uint strlen(const char *text) {
  const char *end = text;

  while (*end)
    end++;
  return end - text;
}

char *strcpy(char *to, const char *from) { return memmove(to, from, strlen(from) + 1); }

int strcmp(const char *a, const char *b) {
  uint i = 0;

  while (a[i] && a[i] == b[i])
    i++;
  return (uchar)a[i] - (uchar)b[i];
}

// Never finds the terminator.
char *strchr(const char *text, char wanted) {
  while (*text && *text != wanted)
    text++;
  return *text ? (char *)text : 0;
}

int atoi(const char *text) {
  int negative = *text == '-';
  uint value = 0;

  for (text += negative; *text >= '0' && *text <= '9'; text++)
    value = 10 * value + (*text - '0');
  return negative ? -value : value;
}

// Reads a line of standard input, with its newline. At the end of the input the line is empty.
char *gets(char *line, int size) {
  int length = 0;

  while (length < size - 1 && read(0, &line[length], 1) == 1)
    if (line[length++] == '\n')
      break;
  line[length] = 0;
  return line;
}

int stat(const char *path, struct stat *st) {
  int fd = open(path, O_RDONLY);
  int result = fstat(fd, st);

  close(fd);
  return result;
}
