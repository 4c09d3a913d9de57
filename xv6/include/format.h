// The formatting behind both the kernel's cprintf and the library's printf.
#pragma once
#include <stdarg.h>
#include "types.h"

typedef void format_sink(void *state, char c);

static inline void format_number(format_sink *put, void *state, uint value, uint base) {
  char digits[10];
  int count = 0;

  do
    digits[count++] = "0123456789abcdef"[value % base];
  while (value /= base);
  while (count > 0)
    put(state, digits[--count]);
}

// Knows %d, %u, %x, %p, %s, %c and %%. Anything else is shown as it was written.
static inline void format_to(format_sink *put, void *state, const char *format, va_list args) {
  for (const char *at = format; *at; at++) {
    if (*at != '%' || at[1] == 0) {
      put(state, *at);
      continue;
    }
    char kind = *++at;
    if (kind == 'd') {
      int value = va_arg(args, int);
      if (value < 0)
        put(state, '-');
      format_number(put, state, value < 0 ? -(uint)value : (uint)value, 10);
    } else if (kind == 'u' || kind == 'x' || kind == 'p') {
      format_number(put, state, va_arg(args, uint), kind == 'u' ? 10 : 16);
    } else if (kind == 's') {
      const char *text = va_arg(args, const char *);
      for (text = text ? text : "(null)"; *text; text++)
        put(state, *text);
    } else if (kind == 'c') {
      put(state, va_arg(args, int));
    } else {
      put(state, '%');
      if (kind != '%')
        put(state, kind);
    }
  }
}
