// The system calls about processes, threads and time: each fetches its arguments and delegates.
#include "kernel.h"

int sys_hello(void) {
  static const char greeting[] = "Hello from the xv6 kernel!\n";

  consolewrite(0, greeting, sizeof greeting - 1);
  return 0;
}

int sys_fork(void) { return fork(); }

int sys_exit(void) { exit(); }

int sys_wait(void) { return wait(); }

int sys_join(void) { return join(); }

int sys_getpid(void) { return myproc()->pid; }

int sys_kill(void) {
  int pid;

  return fetch_args(&pid, sizeof pid) < 0 ? -1 : kill(pid);
}

int sys_sbrk(void) {
  int bytes;

  if (fetch_args(&bytes, sizeof bytes) < 0)
    return -1;
  return growproc(bytes);
}

int sys_clone(void) {
  char *stack;

  if (cow_unshare(0, SIZE(myproc())) < 0)
    return -1;
  return fetch_args(&stack, sizeof stack) < 0 ? -1 : clone(stack);
}

int sys_lock(void) {
  int *word;

  if (fetch_args(&word, sizeof word) < 0 || cow_unshare(word, sizeof *word) < 0)
    return -1;
  return user_lock(word);
}

int sys_unlock(void) {
  int *word;

  if (fetch_args(&word, sizeof word) < 0 || cow_unshare(word, sizeof *word) < 0)
    return -1;
  return user_unlock(word);
}

// Fills argv with copies of the user's strings, which it packs into one page.
static int fetch_argv(char **argv, char **user_argv, char *page) {
  for (int i = 0, used = 0; i <= MAXARG; i++) {
    char *text;
    if (fetch_user(&text, &user_argv[i], sizeof text) < 0)
      return -1;
    argv[i] = text ? page + used : 0;
    if (!text)
      return 0;
    int length = fetch_string(argv[i], text, PGSIZE - used);
    if (length < 0)
      return -1;
    used += length + 1;
  }
  return -1;
}

int sys_exec(void) {
  struct { char *path, **argv; } args;
  char path[MAXPATH], *argv[MAXARG + 1];

  if (fetch_args(&args, sizeof args) < 0 || fetch_string(path, args.path, MAXPATH) < 0)
    return -1;
  char *page = kalloc();
  if (!page)
    return -1;
  int result = fetch_argv(argv, args.argv, page) < 0 ? -1 : exec(path, argv);
  kfree(page);
  return result;
}

int sys_sleep(void) {
  struct proc *self = myproc();
  int duration;

  if (fetch_args(&duration, sizeof duration) < 0 || duration < 0)
    return -1;
  acquire(&tickslock);
  for (uint start = ticks; ticks - start < (uint)duration && !self->killed;)
    sleep(&ticks, &tickslock);
  release(&tickslock);
  return self->killed ? -1 : 0;
}

int sys_uptime(void) {
  acquire(&tickslock);
  uint now = ticks;
  release(&tickslock);
  return now;
}
