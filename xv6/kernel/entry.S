// How each CPU gets from physical addresses to C.
#include "layout.h"
#include "param.h"

#define IN_TRAMPOLINE(label) (TRAMPOLINE + label - trampoline)

// boot_pgdir maps the kernel both where it was loaded and where it is linked.
.macro enable_paging
  movl %cr4, %ecx
  orl $CR4_PSE, %ecx
  movl %ecx, %cr4
  movl $boot_pgdir - KERNBASE, %ecx
  movl %ecx, %cr3
  movl %cr0, %ecx
  orl $CR0_PG | CR0_WP, %ecx
  movl %ecx, %cr0
.endm

// The call is indirect so that it lands on the linked address. A zero %ebp ends backtraces.
.macro enter_c function, stack_top
  movl \stack_top, %esp
  xorl %ebp, %ebp
  movl $\function, %ecx
  call *%ecx
.endm

// The first CPU comes here from the boot sector.
.text
.globl entry
entry:
  enable_paging
  enter_c main, $first_stack + KSTACKSIZE

// The others wake in real mode, in a copy of this code that cpus_start puts at TRAMPOLINE.
.code16
.globl trampoline, trampoline_end
trampoline:
  cli
  xorw %cx, %cx
  movw %cx, %ds
  lgdt IN_TRAMPOLINE(gdt_pointer)
  movl $CR0_PE, %ecx // which also turns the caches on
  movl %ecx, %cr0
  ljmpl $KERNEL_CS, $other_entry - KERNBASE
.balign 8
gdt:
  .quad 0, FLAT_CODE, FLAT_DATA
gdt_pointer:
  .word gdt_pointer - gdt - 1
  .long IN_TRAMPOLINE(gdt)
trampoline_end:

.code32
other_entry:
  movl $KERNEL_DS, %ecx
  .irp segment, ds, es, ss
  movw %cx, %\segment
  .endr
  enable_paging
  enter_c other_main, next_stack_top

.bss
.balign PGSIZE
first_stack:
  .skip KSTACKSIZE
