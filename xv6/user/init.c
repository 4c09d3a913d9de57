// The first program: keeps a shell running, and collects everything that is left without a parent.
#include "fcntl.h"
#include "param.h"
#include "user.h"

static void open_console(void) {
  if (open("console", O_RDWR) < 0 && mknod("console", CONSOLE, 0) == 0)
    open("console", O_RDWR);
  for (int fd = 1; fd <= 2; fd++)
    dup(0);
}

static int start_shell(void) {
  char *argv[] = {"sh", 0};

  printf(1, "init: starting sh\n");
  int pid = fork();
  if (pid == 0) {
    exec(argv[0], argv);
    printf(2, "init: cannot run sh\n");
    exit();
  }
  return pid;
}

int main(void) {
  open_console();
  for (;;) {
    int shell = start_shell(), ended;
    // For init alone, wait also returns, with -1, when an adopted thread has ended.
    while ((ended = wait()) != shell)
      if (ended < 0)
        join();
  }
}
