// The CGA text screen. The console's lock guards it.
#include "kernel.h"

#define COLUMNS 80
#define CELLS (25 * COLUMNS)
#define GREY_ON_BLACK 0x0700

enum { REGISTER_INDEX = 0x3d4, REGISTER_VALUE, CURSOR_HIGH = 14, CURSOR_LOW };

static ushort *const cells = P2V(0xb8000);
static uint cursor;

static void blank_from(uint first) {
  for (uint i = first; i < CELLS; i++)
    cells[i] = GREY_ON_BLACK | ' ';
}

static void set_register(uchar index, uchar value) {
  outb(REGISTER_INDEX, index);
  outb(REGISTER_VALUE, value);
}

void screen_init(void) { blank_from(0); }

void screen_put(char c) {
  if (c == '\n')
    cursor = (cursor / COLUMNS + 1) * COLUMNS;
  else if (c == '\b')
    cursor -= cursor > 0;
  else
    cells[cursor++] = GREY_ON_BLACK | (uchar)c;

  if (cursor >= CELLS) {
    cursor = CELLS - COLUMNS;
    memmove(cells, cells + COLUMNS, cursor * sizeof *cells);
    blank_from(cursor);
  }
  set_register(CURSOR_HIGH, cursor >> 8);
  set_register(CURSOR_LOW, cursor);
}
