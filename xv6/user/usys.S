// One stub for each system call. The arguments are already on the stack, where the kernel looks.
#include "syscall.h"

.macro stub name, number
.globl \name
.type \name, @function
\name:
  movl $\number, %eax
  int $T_SYSCALL
  ret
.size \name, . - \name
.endm

stub bare_fork, SYS_fork // fork itself is in umalloc.c
stub exec, SYS_exec
stub exit, SYS_exit
stub wait, SYS_wait
stub kill, SYS_kill
stub getpid, SYS_getpid
stub sbrk, SYS_sbrk
stub sleep, SYS_sleep
stub uptime, SYS_uptime
stub hello, SYS_hello

stub clone, SYS_clone
stub join, SYS_join
stub lock, SYS_lock
stub unlock, SYS_unlock

stub open, SYS_open
stub close, SYS_close
stub read, SYS_read
stub write, SYS_write
stub dup, SYS_dup
stub pipe, SYS_pipe
stub fstat, SYS_fstat
stub link, SYS_link
stub unlink, SYS_unlink
stub mkdir, SYS_mkdir
stub mknod, SYS_mknod
stub chdir, SYS_chdir
