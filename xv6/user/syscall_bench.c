// syscall_bench [ROUNDS]: a fixed load of system calls, for comparing emulators. It uses only
// the calls that every xv6 has.
#include "fcntl.h"
#include "user.h"

#define DEFAULT_ROUNDS 50

static char data[2048];

static void must(int succeeded, const char *what) {
  if (!succeeded) {
    printf(1, "syscall_bench: FAIL: %s\n", what);
    exit();
  }
}

static void null_calls(void) {
  for (int i = 0, pid = getpid(); i < 2000; i++)
    must(getpid() == pid, "getpid");
}

static void pipes(void) {
  int ends[2];

  must(pipe(ends) == 0, "pipe");
  for (int i = 0; i < 200; i++)
    must(write(ends[1], data, 256) == 256 && read(ends[0], data, 256) == 256, "pipe transfer");
  close(ends[0]);
  close(ends[1]);
}

static void processes(void) {
  for (int i = 0; i < 5; i++) {
    int pid = fork();
    if (pid == 0)
      exit();
    must(pid > 0 && wait() == pid, "fork and wait");
  }
}

static void memory(void) {
  for (int i = 0; i < 20; i++)
    must(sbrk(4 * 4096) != (char *)-1 && sbrk(-4 * 4096) != (char *)-1, "sbrk");
}

static void files(void) {
  int fd = open("bench.tmp", O_CREATE | O_RDWR);

  must(write(fd, data, sizeof data) == sizeof data && close(fd) == 0, "write");
  for (int i = 0; i < 20; i++) {
    fd = open("bench.tmp", O_RDONLY);
    must(read(fd, data, sizeof data) == sizeof data && close(fd) == 0, "read");
  }
  must(unlink("bench.tmp") == 0, "unlink");
}

int main(int argc, char **argv) {
  int rounds = argc > 1 ? atoi(argv[1]) : DEFAULT_ROUNDS;

  for (int round = 0; round < rounds; round++) {
    null_calls();
    pipes();
    processes();
    memory();
    files();
  }
  printf(1, "syscall_bench: %d rounds done\n", rounds);
  exit();
}
