// The console: output to the serial line and the screen, and input edited a line at a time.
#include "format.h"
#include "kernel.h"

#define CTRL(letter) ((letter) & 0x1f)
#define DELETE 0x7f
#define END_OF_FILE CTRL('D')
#define INPUT_BYTES 512

struct {
  struct spinlock lock; // guards the output devices and `input`
} cons = {.lock.name = "console"};

// A ring, with r <= w <= e. Readers sleep on r.
struct {
  char buf[INPUT_BYTES];
  uint r; // read so far
  uint w; // the end of the finished lines
  uint e; // the end of the line being edited
} input;

static volatile int panicked;

static void emit(void *unused, char c) {
  serial_put(c);
  screen_put(c);
}

// After a panic, any CPU that has something to say stops instead.
NOINLINE void consputc(int c) {
  while (panicked)
    ;
  emit(0, c);
}

static void put(void *unused, char c) { consputc(c); }

NOINLINE void cprintf(const char *format, ...) {
  va_list args;

  va_start(args, format);
  acquire(&cons.lock);
  format_to(put, 0, format, args);
  release(&cons.lock);
  va_end(args);
}

// Takes no lock and needs nothing set up: either may be what went wrong.
static void print_raw(const char *format, ...) {
  va_list args;

  va_start(args, format);
  format_to(emit, 0, format, args);
  va_end(args);
}

NOINLINE void panic(const char *message) {
  uint *frame = __builtin_frame_address(0);

  cli();
  panicked = 1;
  print_raw("panic: %s\n", message);
  for (int depth = 0; depth < 10 && V2P(frame) < PHYSTOP - 8; depth++) {
    print_raw(" %p", frame[1]);
    frame = (uint *)frame[0];
  }
  print_raw("\n");
  for (;;)
    ;
}

// One write is never mixed with another.
NOINLINE int consolewrite(struct inode *ip, const char *buf, int n) {
  acquire(&cons.lock);
  for (int done = 0; done < n; done++)
    consputc(buf[done]);
  release(&cons.lock);
  return n;
}

// Waits for a finished line, and returns no more than that line.
NOINLINE int consoleread(struct inode *ip, char *buf, int n) {
  struct proc *self = myproc();
  int got = 0;

  acquire(&cons.lock);
  while (n > 0 && input.r == input.w && !self->killed)
    sleep_unless_killed(&input.r, &cons.lock);
  while (got < n && input.r != input.w && !self->killed) {
    char c = input.buf[input.r % INPUT_BYTES];
    if (c == END_OF_FILE) {
      input.r += got == 0; // after some text, it is left for the next read to return 0
      break;
    }
    input.r++;
    buf[got++] = c;
    if (c == '\n')
      break;
  }
  release(&cons.lock);
  return self->killed ? -1 : got;
}

static void erase(uint count) {
  for (; count > 0 && input.e != input.w; count--) {
    input.e--;
    for (const char *c = "\b \b"; *c; c++)
      consputc(*c);
  }
}

static void append(char c) {
  if (input.e - input.r == INPUT_BYTES)
    return;
  input.buf[input.e++ % INPUT_BYTES] = c;
  if (c != END_OF_FILE)
    consputc(c);
  if (c == '\n' || c == END_OF_FILE || input.e - input.r == INPUT_BYTES) {
    input.w = input.e;
    wakeup(&input.r);
  }
}

// The interrupt handlers call this with each character that is typed.
void console_type(char c) {
  if (c == CTRL('P')) {
    proc_dump();
    return;
  }
  acquire(&cons.lock);
  if (c == '\b' || c == DELETE)
    erase(1);
  else if (c == CTRL('U'))
    erase(INPUT_BYTES);
  else if (c != 0)
    append(c == '\r' ? '\n' : c);
  release(&cons.lock);
}
