// void swtch(struct context **save, struct context *resume)
//
// Changes kernel stacks. With the return address, the registers that a C function must preserve
// make a struct context; the caller has saved the rest.
.globl swtch
.type swtch, @function
swtch:
  .irp register, ebp, ebx, esi, edi
  pushl %\register
  .endr
  movl 20(%esp), %ecx // save
  movl %esp, (%ecx)
  movl 24(%esp), %esp // resume
  .irp register, edi, esi, ebx, ebp
  popl %\register
  .endr
  ret
.size swtch, . - swtch
