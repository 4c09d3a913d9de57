// Decides what each interrupt, exception and system call means.
#include "kernel.h"
#include "syscall.h"

uint ticks; // guarded by tickslock
struct spinlock tickslock = {.name = "time"};

static descriptor_t idt[256];

enum {
  INTERRUPT_GATE = 0x8e00, // for hardware only; turns interrupts off
  USER_TRAP_GATE = 0xef00, // open to programs; leaves them on
};

void idt_build(void) {
  extern const uint trap_stubs[];

  for (uint vector = 0; vector < COUNT(idt); vector++) {
    uint stub = trap_stubs[vector];
    uint high = (stub & 0xffff0000) | (vector == T_SYSCALL ? USER_TRAP_GATE : INTERRUPT_GATE);
    idt[vector] = (descriptor_t)high << 32 | KERNEL_CS << 16 | (stub & 0xffff);
  }
}

void idt_load(void) {
  struct table_pointer table = {sizeof idt - 1, idt};

  asm volatile("lidt %0" : : "m"(table) : "memory");
}

// Every CPU has a timer, but only the first keeps the time.
static void clock_interrupt(void) {
  if (mycpu() != &cpus[0])
    return;
  acquire(&tickslock);
  ticks += 1;
  wakeup(&ticks);
  release(&tickslock);
}

static void device_interrupt(uint vector) {
  if (vector == T_TIMER)
    clock_interrupt();
  else if (vector == T_FLUSH_TLB)
    tlb_answer(mycpu());
  else if (vector == T_IRQ0 + IRQ_DISK)
    disk_interrupt();
  else if (vector == T_IRQ0 + IRQ_SERIAL)
    serial_interrupt();
  else if (vector == T_IRQ0 + IRQ_KEYBOARD)
    keyboard_interrupt();
  if (vector != T_SPURIOUS)
    lapic_acknowledge();
}

static int from_user(struct trapframe *tf) { return tf->cs == USER_CS; }

static void exception(struct trapframe *tf, struct proc *p) {
  int cpu = mycpu() - cpus;

  if (!from_user(tf)) {
    cprintf("unexpected trap %d from cpu %d eip %x (cr2=0x%x)\n", tf->trapno, cpu, tf->eip,
            fault_address());
    panic("trap");
  }
  if (tf->trapno == T_PAGE_FAULT && cow_fault(fault_address()) == 0)
    return;
  cprintf("pid %d %s: trap %d err %d on cpu %d eip 0x%x addr 0x%x--kill proc\n", p->pid, p->name,
          tf->trapno, tf->err, cpu, tf->eip, fault_address());
  exit();
}

NOINLINE void trap(struct trapframe *tf) {
  struct proc *p = myproc();

  if (tf->trapno < T_IRQ0)
    exception(tf, p);
  else if (tf->trapno != T_SYSCALL)
    device_interrupt(tf->trapno);
  else if (!p->killed)
    syscall();

  // Interrupts were on, so the thread holds no spinlock and may give up the CPU.
  if (tf->trapno == T_TIMER && p)
    yield();

  // A killed thread dies on its way back to user mode, where it holds nothing at all.
  if (from_user(tf) && p->killed)
    exit();
}
