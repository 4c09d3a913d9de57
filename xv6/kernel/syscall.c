// To add a system call: give it a number in include/syscall.h, a line here, a sys_ function, a
// stub in user/usys.S and a prototype in include/user.h.
#include "syscall.h"
#include "kernel.h"

typedef int handler(void);

extern handler sys_fork, sys_exit, sys_wait, sys_kill, sys_exec, sys_getpid, sys_sbrk, sys_sleep,
    sys_uptime, sys_hello, sys_clone, sys_join, sys_lock, sys_unlock;
extern handler sys_open, sys_close, sys_read, sys_write, sys_dup, sys_pipe, sys_fstat, sys_link,
    sys_unlink, sys_mkdir, sys_mknod, sys_chdir;

#define CALL(name) [SYS_##name] = sys_##name

handler *syscalls[] = {
    CALL(fork),  CALL(exit),   CALL(wait),  CALL(kill),  CALL(exec),  CALL(getpid), CALL(sbrk),
    CALL(sleep), CALL(uptime), CALL(hello), CALL(clone), CALL(join),  CALL(lock),   CALL(unlock),
    CALL(open),  CALL(close),  CALL(read),  CALL(write), CALL(dup),   CALL(pipe),   CALL(fstat),
    CALL(link),  CALL(unlink), CALL(mkdir), CALL(mknod), CALL(chdir),
};

void syscall(void) {
  struct proc *self = myproc();
  uint number = self->tf->eax;
  int result = -1;

  if (number < COUNT(syscalls) && syscalls[number])
    result = syscalls[number]();
  else
    cprintf("%d %s: unknown sys call %d\n", self->pid, self->name, number);
  self->tf->eax = result;
  self->pinned = 0; // with no lock: a sibling that still sees the pin only errs on the safe side
}
