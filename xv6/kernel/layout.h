// Where things are in memory, and the constants that assembly shares with C.
//
//   0 .. KERNBASE                    a program: code and data, a gap, one page of stack, the heap
//   KERNBASE .. KERNBASE + PHYSTOP   all physical memory, the kernel's image among it
//   DEVSPACE ..                      the interrupt controllers, at their physical addresses
#pragma once

#define KERNBASE 0x80000000
#define PHYSTOP 0x07000000 // 112 MiB
#define DEVSPACE 0xfe000000
#define TRAMPOLINE 0x7000 // the physical page in which the other CPUs start

#define V2P(address) ((uint)(address) - KERNBASE)
#define P2V(address) ((void *)((uint)(address) + KERNBASE))

// Segment selectors, and descriptors that span all 4 GiB.
#define KERNEL_CS 0x08
#define KERNEL_DS 0x10
#define USER_CS 0x1b
#define USER_DS 0x23
#define TASK_SELECTOR 0x28
#define FLAT_CODE 0x00cf9b000000ffff
#define FLAT_DATA 0x00cf93000000ffff
#define RING_3 0x0000600000000000

#define CR0_PE 0x00000001
#define CR0_WP 0x00010000
#define CR0_PG 0x80000000
#define CR4_PSE 0x00000010
