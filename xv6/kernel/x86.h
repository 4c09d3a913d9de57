// The processor: the instructions that C lacks, and the structures that hardware defines.
#pragma once
#include "types.h"

#define FL_IF 0x200

#define PTE_P 0x001
#define PTE_W 0x002
#define PTE_U 0x004
#define PTE_LARGE 0x080 // in a directory: maps 4 MiB with no table
#define PTE_ADDR(entry) ((entry) & ~0xfff)
#define PAGE_ENTRIES 1024
#define TABLE_SPAN (PAGE_ENTRIES * PGSIZE)
#define PGROUNDDOWN(address) ((uint)(address) & ~(PGSIZE - 1))
#define PGROUNDUP(address) PGROUNDDOWN((uint)(address) + PGSIZE - 1)

typedef uint pte_t;
typedef unsigned long long descriptor_t;

// Interrupt vectors. Device line n arrives as T_IRQ0 + n.
#define T_PAGE_FAULT 14
#define T_IRQ0 32
#define T_TIMER T_IRQ0
#define T_FLUSH_TLB (T_IRQ0 + 24)
#define T_SPURIOUS (T_IRQ0 + 31)
#define IRQ_KEYBOARD 1
#define IRQ_SERIAL 4
#define IRQ_DISK 14

// The interrupted registers, as the processor and trapentry.S push them.
struct trapframe {
  uint edi, esi, ebp, oesp, ebx, edx, ecx, eax;
  ushort gs, gs_high, fs, fs_high, es, es_high, ds, ds_high;
  uint trapno, err, eip;
  ushort cs, cs_high;
  uint eflags;
  uint esp; // this and ss only when the trap came from user mode
  ushort ss, ss_high;
};

// Used for one thing: to tell the processor which stack to take on a trap from user mode.
struct taskstate {
  uint link, esp0, ss0;
  uint unused[22];
  ushort debug_trap, io_bitmap;
};

struct table_pointer {
  ushort limit;
  void *base;
} __attribute__((packed));

static inline uchar inb(ushort port) {
  uchar value;
  asm volatile("inb %1, %0" : "=a"(value) : "d"(port));
  return value;
}

static inline void outb(ushort port, uchar value) {
  asm volatile("outb %0, %1" : : "a"(value), "d"(port));
}

static inline void insl(ushort port, void *to, uint words) {
  asm volatile("rep insl" : "+D"(to), "+c"(words) : "d"(port) : "memory");
}

static inline void outsl(ushort port, const void *from, uint words) {
  asm volatile("rep outsl" : "+S"(from), "+c"(words) : "d"(port) : "memory");
}

static inline void cli(void) { asm volatile("cli" : : : "memory"); }
static inline void sti(void) { asm volatile("sti" : : : "memory"); }

static inline int interrupts_enabled(void) {
  uint flags;
  asm volatile("pushfl; popl %0" : "=r"(flags));
  return (flags & FL_IF) != 0;
}

static inline uint xchg(volatile uint *word, uint value) {
  asm volatile("lock xchgl %0, %1" : "+r"(value), "+m"(*word) : : "memory");
  return value;
}

static inline uint fault_address(void) {
  uint address;
  asm volatile("movl %%cr2, %0" : "=r"(address));
  return address;
}

static inline void load_cr3(uint directory) {
  asm volatile("movl %0, %%cr3" : : "r"(directory) : "memory");
}

// Makes this CPU forget every translation that it has cached.
static inline void flush_tlb(void) {
  uint directory;
  asm volatile("movl %%cr3, %0" : "=r"(directory));
  load_cr3(directory);
}
