#include "bytes.h"
#include "kernel.h"

void *memset(void *to, int byte, uint n) {
  fill_bytes(to, byte, n);
  return to;
}

void *memmove(void *to, const void *from, uint n) {
  move_bytes(to, from, n);
  return to;
}

// The compiler may call this to assign a structure.
void *memcpy(void *to, const void *from, uint n) __attribute__((alias("memmove")));

int strncmp(const char *a, const char *b, uint n) {
  for (uint i = 0; i < n; i++)
    if (a[i] != b[i] || a[i] == 0)
      return (uchar)a[i] - (uchar)b[i];
  return 0;
}

uint strlen(const char *text) {
  uint length = 0;

  while (text[length])
    length++;
  return length;
}
