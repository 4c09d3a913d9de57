// What the tests that need only the classic system calls share. Include it and nothing else.
//
// A test waits for another process through a pipe or in wait, so that any scheduler will do.
#pragma once
#include "types.h"
#include "stat.h"
#include "user.h"
#include "fcntl.h"

// Some courses give these three one more argument, which any other kernel never looks at.
int exit_with(int status) __asm__("exit") __attribute__((noreturn));
int wait_with(int *status) __asm__("wait");
int kill_with(int pid, int signal) __asm__("kill");

static inline int wait_for_any(void) {
  int status;

  return wait_with(&status);
}

#undef exit
#undef wait
#undef kill
#define exit() exit_with(0)
#define wait() wait_for_any()
#define kill(pid) kill_with(pid, 9)

#include "harness_verdict.h"

// Runs fn in a new process, and returns its pid.
static inline int start_child(void (*fn)(int), int arg) {
  int pid = fork();

  require(pid >= 0, "FAIL: fork returned -1\n");
  if (pid == 0) {
    fn(arg);
    exit();
  }
  return pid;
}

static inline void wait_all(int children) {
  while (children-- > 0)
    require(wait() > 0, "FAIL: wait returned -1 with a child left\n");
}

// Runs one in a child and the other here, and waits for both.
static inline void side_by_side(void (*in_child)(int), void (*in_parent)(int)) {
  start_child(in_child, 1);
  in_parent(0);
  wait_all(1);
}

static inline void do_nothing(int unused) {}

enum { READ_END, WRITE_END };

static inline void make_pipe(int ends[2]) { require(pipe(ends) == 0, "FAIL: pipe returned -1\n"); }

static inline void send_byte(int ends[2], char byte) {
  require(write(ends[WRITE_END], &byte, 1) == 1, "FAIL: cannot write to a pipe\n");
}

static inline char receive_byte(int ends[2]) {
  char byte = 0;

  require(read(ends[READ_END], &byte, 1) == 1, "FAIL: a byte never came through a pipe\n");
  return byte;
}
