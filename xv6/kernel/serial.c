// COM1, a 16550 UART.
#include "kernel.h"

enum { DATA = 0x3f8, INTERRUPTS, FIFO_CONTROL, LINE_CONTROL, MODEM_CONTROL, LINE_STATUS };
enum { HAS_INPUT = 0x01, CAN_SEND = 0x20, ABSENT = 0xff };
enum { SET_DIVISOR = 0x80, EIGHT_BITS = 0x03, ON_INPUT = 0x01, CONNECT_INTERRUPT = 0x08 };

void serial_init(void) {
  outb(LINE_CONTROL, SET_DIVISOR); // the first two ports are now the divisor
  outb(DATA, 1);                   // 115,200 baud
  outb(DATA + 1, 0);
  outb(LINE_CONTROL, EIGHT_BITS);
  outb(FIFO_CONTROL, 0);
  outb(MODEM_CONTROL, CONNECT_INTERRUPT);
  outb(INTERRUPTS, ON_INPUT);
}

void serial_put(char c) {
  while (!(inb(LINE_STATUS) & CAN_SEND))
    ;
  outb(DATA, c);
}

void serial_interrupt(void) {
  uchar status;

  while ((status = inb(LINE_STATUS)) != ABSENT && (status & HAS_INPUT))
    console_type(inb(DATA));
}
