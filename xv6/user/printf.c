// printf gathers its text and writes it at once, so that threads do not garble short lines.
#include "format.h"
#include "user.h"

struct pending {
  int fd, length;
  char text[128];
};

static void flush(struct pending *out) {
  if (out->length > 0)
    write(out->fd, out->text, out->length);
  out->length = 0;
}

static void put(void *state, char c) {
  struct pending *out = state;

  if (out->length == sizeof out->text)
    flush(out);
  out->text[out->length++] = c;
}

void printf(int fd, const char *format, ...) {
  struct pending out;
  va_list args;

  out.fd = fd;
  out.length = 0;
  va_start(args, format);
  format_to(put, &out, format, args);
  va_end(args);
  flush(&out);
}
