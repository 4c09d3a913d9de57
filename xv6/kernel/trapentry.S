// Every interrupt, exception and system call passes through here on its way to trap() and back.
#include "layout.h"

.section .rodata
.balign 4
.globl trap_stubs
trap_stubs:

// One stub per vector, listed in trap_stubs. Where the processor pushes no error code the stub
// pushes 0, so that all frames look alike.
.set vector, 0
.rept 256
  .text
1:.if !(vector == 8 || (vector >= 10 && vector <= 14) || vector == 17)
  pushl $0
  .endif
  pushl $vector
  jmp alltraps
  .section .rodata
  .long 1b
  .set vector, vector + 1
.endr

.text
.globl alltraps
alltraps:
  .irp segment, ds, es, fs, gs
  pushl %\segment
  .endr
  pushal
  cld // C relies on it, and a program may have set the flag
  movl $KERNEL_DS, %ecx
  movw %cx, %ds
  movw %cx, %es
  pushl %esp // the finished struct trapframe
  call trap
  popl %ecx
.globl trapret
trapret:
  popal
  .irp segment, gs, fs, es, ds
  popl %\segment
  .endr
  leal 8(%esp), %esp // past trapno and err
  iret

// void trap_return(struct trapframe *tf): leaves the kernel with the registers in tf.
.globl trap_return
trap_return:
  movl 4(%esp), %esp
  jmp trapret
