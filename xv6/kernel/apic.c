// The interrupt controllers: a local APIC in each CPU, and the I/O APIC that feeds them.
#include "kernel.h"

volatile uint *lapic; // each CPU finds its own at this one address

// Local APIC registers, as indices of words.
enum {
  TASK_PRIORITY = 0x080 / 4,
  END_OF_INTERRUPT = 0x0b0 / 4,
  SPURIOUS_VECTOR = 0x0f0 / 4,
  COMMAND = 0x300 / 4,
  COMMAND_TARGET = 0x310 / 4,
  TIMER_VECTOR = 0x320 / 4,
  PIN0_VECTOR = 0x350 / 4,
  PIN1_VECTOR = 0x360 / 4,
  TIMER_PERIOD = 0x380 / 4,
  TIMER_DIVISOR = 0x3e0 / 4,
};

enum {
  APIC_ENABLED = 0x100,
  MASKED = 0x10000,
  PERIODIC = 0x20000,
  DIVIDE_BY_1 = 0xb,
  SEND_INIT = 0x500,
  SEND_STARTUP = 0x600,
  SENDING = 0x1000,
  ASSERT = 0x4000,
  LEVEL_TRIGGERED = 0x8000,
};

#define BUS_CYCLES_PER_TICK 10000000 // 10 ms in QEMU

void lapic_init(void) {
  lapic[SPURIOUS_VECTOR] = APIC_ENABLED | T_SPURIOUS;
  lapic[PIN0_VECTOR] = MASKED;
  lapic[PIN1_VECTOR] = MASKED;
  lapic[TASK_PRIORITY] = 0;
  lapic[TIMER_DIVISOR] = DIVIDE_BY_1;
  lapic[TIMER_VECTOR] = PERIODIC | T_TIMER;
  lapic[TIMER_PERIOD] = BUS_CYCLES_PER_TICK;
}

void lapic_acknowledge(void) { lapic[END_OF_INTERRUPT] = 0; }

// Interrupts must be off, so that both writes reach the same APIC.
static void send(struct cpu *target, uint command) {
  lapic[COMMAND_TARGET] = (uint)target->apicid << 24;
  lapic[COMMAND] = command;
  while (lapic[COMMAND] & SENDING)
    ;
}

void lapic_interrupt(struct cpu *target, int vector) { send(target, ASSERT | vector); }

// Resets a CPU and starts it at a physical page below 1 MiB. Emulators need none of the pauses
// that real hardware wants between these messages.
void lapic_start(struct cpu *target, uint address) {
  send(target, SEND_INIT | LEVEL_TRIGGERED | ASSERT);
  send(target, SEND_INIT | LEVEL_TRIGGERED);
  send(target, SEND_STARTUP | address / PGSIZE);
}

static volatile uint *ioapic;

static void ioapic_set(uint index, uint value) {
  ioapic[0] = index;
  ioapic[4] = value;
}

// Its lines are masked after a reset. Those of the two legacy controllers are not.
void ioapic_init(uint address) {
  ioapic = (uint *)address;
  outb(0x21, 0xff);
  outb(0xa1, 0xff);
}

void ioapic_route(int irq, struct cpu *target) {
  ioapic_set(0x11 + 2 * irq, (uint)target->apicid << 24);
  ioapic_set(0x10 + 2 * irq, T_IRQ0 + irq);
}
