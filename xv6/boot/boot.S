// The boot sector. The firmware runs it at 0x7c00 in real mode. It enters protected mode, loads
// the ELF file that starts at sector 1 of the same disk, and jumps to its entry point.
#include "../kernel/layout.h"

#define HEADER 0x8000 // where the file's first sector goes; the program headers must lie in it
#define E_ENTRY 24
#define E_PHOFF 28
#define E_PHNUM 44
#define P_OFFSET 4
#define P_PADDR 12
#define P_FILESZ 16
#define P_MEMSZ 20
#define P_SIZE 32
#define PT_LOAD 1

.macro keyboard_controller port, byte
1:inb $0x64, %al
  testb $2, %al // still busy with the last byte?
  jnz 1b
  movb $\byte, %al
  outb %al, $\port
.endm

.code16
.globl boot
boot:
  cli
  cld
  keyboard_controller 0x64, 0xd1 // turn on address line 20, or odd megabytes
  keyboard_controller 0x60, 0xdf // would alias even ones
  xorw %bx, %bx
  movw %bx, %ds
  lgdt flat_gdt_pointer
  movl %cr0, %ebx
  orl $CR0_PE, %ebx
  movl %ebx, %cr0
  ljmp $KERNEL_CS, $protected

.code32
protected:
  movl $KERNEL_DS, %ebx
  .irp segment, ds, es, ss
  movw %bx, %\segment
  .endr
  movl $boot, %esp

  movl $1, %ebx
  movl $HEADER, %edi
  call read_sector
  cmpl $0x464c457f, HEADER // "\x7fELF"
stuck:
  jne stuck

  movl HEADER + E_PHOFF, %esi
  addl $HEADER, %esi
next_segment:
  cmpl $PT_LOAD, (%esi)
  jne 1f
  call load_segment
1:addl $P_SIZE, %esi
  decw HEADER + E_PHNUM
  jnz next_segment
  jmp *HEADER + E_ENTRY

// Loads the segment whose header is at %esi. The linker script starts each on a sector boundary.
load_segment:
  movl P_OFFSET(%esi), %ebx
  shrl $9, %ebx
  incl %ebx
  movl P_PADDR(%esi), %edi
  movl P_FILESZ(%esi), %ebp
  addl %edi, %ebp
1:call read_sector
  cmpl %ebp, %edi
  jb 1b
  movl %ebp, %edi // what the file leaves out is zero
  movl P_MEMSZ(%esi), %ecx
  subl P_FILESZ(%esi), %ecx
  xorl %eax, %eax
  rep stosb
  ret

// Reads sector %ebx of the first drive to %edi, and advances both.
read_sector:
  call await_drive
  movw $0x1f2, %dx
  movb $1, %al // the sector count
  outb %al, %dx
  movl %ebx, %eax
  orl $0xe0000000, %eax // addressed by number, on drive 0
  .rept 4
  incl %edx
  outb %al, %dx
  shrl $8, %eax
  .endr
  incl %edx
  movb $0x20, %al // read
  outb %al, %dx
  call await_drive
  movw $0x1f0, %dx
  movl $128, %ecx
  rep insl
  incl %ebx
  ret

await_drive:
  movw $0x1f7, %dx
1:inb %dx, %al
  andb $0xc0, %al
  cmpb $0x40, %al // ready, and not busy
  jne 1b
  ret

.balign 8
flat_gdt:
  .quad 0, FLAT_CODE, FLAT_DATA
flat_gdt_pointer:
  .word flat_gdt_pointer - flat_gdt - 1
  .long flat_gdt

.org 510
  .word 0xaa55
