// test: exec does not free the memory that a sibling thread still uses
// extra: yes
// expects: zombie
//
// The sibling waits on a pipe until the new program, which is this one again, writes to it. A
// kernel may also kill the sibling in exec.
#include "types.h"
#include "user.h"
#include "threads.h"

static int ends[2];

static void await_new_program(void *unused) {
  char byte;

  read(ends[0], &byte, 1);
}

static const char *before_exec(char *program) {
  if (pipe(ends) < 0)
    return "FAIL: cannot make a pipe\n";
  if (spawn_thread(await_new_program, 0) < 0)
    return "FAIL: cannot create a thread\n";

  char write_end[] = {'a' + ends[1], 0};
  char *argv[] = {program, write_end, 0};
  exec(program, argv);
  write(ends[1], "x", 1);
  return "FAIL: exec returned\n";
}

static const char *after_exec(int write_end) {
  return write(write_end, "x", 1) == 1 ? "PASS\n" : "FAIL: exec closed the pipe\n";
}

int main(int argc, char **argv) {
  const char *verdict = argc < 2 ? before_exec(argv[0]) : after_exec(argv[1][0] - 'a');

  write(1, verdict, strlen(verdict));
  exit();
}
