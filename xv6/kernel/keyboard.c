// The PC keyboard, with a US layout. One CPU takes its interrupts, so nothing needs a lock.
#include "kernel.h"

enum { DATA = 0x60, STATUS = 0x64, HAS_INPUT = 0x01 };
enum { CONTROL = 0x1d, LEFT_SHIFT = 0x2a, RIGHT_SHIFT = 0x36, CAPS_LOCK = 0x3a, RELEASED = 0x80 };

// By scan code, one row of keys to a line.
static const char plain[] = "\0\0331234567890-=\b"
                            "\tqwertyuiop[]\n"
                            "\0asdfghjkl;'`"
                            "\0\\zxcvbnm,./\0*\0 ";
static const char shifted[] = "\0\033!@#$%^&*()_+\b"
                              "\tQWERTYUIOP{}\n"
                              "\0ASDFGHJKL:\"~"
                              "\0|ZXCVBNM<>?\0*\0 ";

static char shift, control, caps_lock;

static char character(uchar key) {
  int is_letter = plain[key] >= 'a' && plain[key] <= 'z';

  if (control && is_letter)
    return plain[key] - 'a' + 1;
  return shift != (caps_lock && is_letter) ? shifted[key] : plain[key];
}

void keyboard_interrupt(void) {
  if (!(inb(STATUS) & HAS_INPUT))
    return;
  uchar code = inb(DATA), key = code & ~RELEASED;
  int pressed = !(code & RELEASED);

  if (key == LEFT_SHIFT || key == RIGHT_SHIFT)
    shift = pressed;
  else if (key == CONTROL)
    control = pressed;
  else if (key == CAPS_LOCK)
    caps_lock ^= pressed;
  else if (pressed && key < sizeof plain)
    console_type(character(key));
}
