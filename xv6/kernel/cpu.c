// Finds the CPUs in the firmware's MultiProcessor table, sets each up, and starts the others.
#include "kernel.h"

struct cpu cpus[NCPU];
int ncpu;
struct cpu *cpu_by_apicid[256];
char *next_stack_top; // entry.S hands it to the CPU that is starting

struct mp_pointer {
  char signature[4];
  uint table;
  uchar rest[8];
};

struct mp_table {
  char signature[4];
  ushort length;
  uchar vendor[28];
  ushort count;
  uint lapic_address;
  uint extension;
  uchar entries[];
};

// A processor's entry has 20 bytes, and every other kind 8.
struct mp_entry {
  uchar kind, apicid, version, flags;
  uint address;
};

enum { MP_PROCESSOR = 0, MP_IOAPIC = 2, MP_ENABLED = 1 };

static int sums_to_zero(const void *start, uint bytes) {
  uchar sum = 0;

  while (bytes > 0)
    sum += ((const uchar *)start)[--bytes];
  return sum == 0;
}

static struct mp_table *search(uint start, uint bytes) {
  for (struct mp_pointer *at = P2V(start); V2P(at) < start + bytes; at++)
    if (strncmp(at->signature, "_MP_", 4) == 0 && sums_to_zero(at, sizeof *at) && at->table)
      return P2V(at->table);
  return 0;
}

// The specification allows three places: the firmware's data area, the last kilobyte of base
// memory, and the ROM.
static struct mp_table *find_table(void) {
  uint data_area = *(ushort *)P2V(0x40e) * 16;
  struct mp_table *table = search(data_area ? data_area : 639 * 1024, 1024);

  if (!table)
    table = search(0xf0000, 0x10000);
  if (!table || strncmp(table->signature, "PCMP", 4) != 0 || !sums_to_zero(table, table->length))
    panic("no MultiProcessor table");
  return table;
}

void cpus_find(void) {
  struct mp_table *table = find_table();

  lapic = (uint *)table->lapic_address;
  for (uchar *at = table->entries; at < (uchar *)table + table->length;) {
    struct mp_entry *entry = (struct mp_entry *)at;
    if (entry->kind == MP_PROCESSOR && (entry->flags & MP_ENABLED) && ncpu < NCPU) {
      cpus[ncpu].apicid = entry->apicid;
      cpu_by_apicid[entry->apicid] = &cpus[ncpu++];
    } else if (entry->kind == MP_IOAPIC) {
      ioapic_init(entry->address);
    }
    at += entry->kind == MP_PROCESSOR ? 20 : 8;
  }
}

static descriptor_t task_descriptor(struct taskstate *ts) {
  uint base = (uint)ts;
  uint low = base << 16 | (sizeof *ts - 1);
  uint high = (base & 0xff000000) | 0x8900 | (base >> 16 & 0xff); // present, 32 bits, not busy

  return (descriptor_t)high << 32 | low;
}

// Gives the calling CPU its segments, its interrupt table and its timer.
void cpu_init(void) {
  struct cpu *cpu = mycpu();
  struct table_pointer gdt = {sizeof cpu->gdt - 1, cpu->gdt};

  cpu->ts.ss0 = KERNEL_DS;
  cpu->ts.io_bitmap = 0xffff; // beyond the segment: programs may use no port
  cpu->gdt[KERNEL_CS / 8] = FLAT_CODE;
  cpu->gdt[KERNEL_DS / 8] = FLAT_DATA;
  cpu->gdt[USER_CS / 8] = FLAT_CODE | RING_3;
  cpu->gdt[USER_DS / 8] = FLAT_DATA | RING_3;
  cpu->gdt[TASK_SELECTOR / 8] = task_descriptor(&cpu->ts);
  asm volatile("lgdt %0" : : "m"(gdt) : "memory");
  asm volatile("ltr %w0" : : "r"(TASK_SELECTOR));
  asm volatile("movw %w0, %%fs; movw %w0, %%gs" : : "r"(0)); // traps save and reload them
  idt_load();
  lapic_init();
}

// One at a time, since they share next_stack_top.
void cpus_start(void) {
  extern char trampoline[], trampoline_end[];
  static char stacks[NCPU][KSTACKSIZE] __attribute__((aligned(PGSIZE)));

  memmove(P2V(TRAMPOLINE), trampoline, trampoline_end - trampoline);
  for_each_cpu(cpu) {
    if (cpu == mycpu())
      continue;
    next_stack_top = stacks[cpu - cpus] + KSTACKSIZE;
    lapic_start(cpu, TRAMPOLINE);
    while (!cpu->started)
      ;
  }
}
