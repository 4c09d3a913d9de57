// Filling and copying by string instructions, for the kernel and the library alike.
#pragma once
#include "types.h"

static inline void fill_bytes(void *to, uchar byte, uint n) {
  uint words = n / 4, rest = n % 4;

  asm volatile("rep stosl" : "+D"(to), "+c"(words) : "a"(byte * 0x01010101u) : "memory");
  if (rest)
    asm volatile("rep stosb" : "+D"(to), "+c"(rest) : "a"(byte) : "memory");
}

// The two ranges may overlap.
static inline void move_bytes(void *to, const void *from, uint n) {
  uint words = n / 4, rest = n % 4;

  if ((uint)to - (uint)from < n) {
    while (n-- > 0)
      ((char *)to)[n] = ((const char *)from)[n];
    return;
  }
  asm volatile("rep movsl" : "+D"(to), "+S"(from), "+c"(words) : : "memory");
  if (rest)
    asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(rest) : : "memory");
}
