// test: exec keeps the pid and the descriptors and passes the arguments, and one that fails returns
// depth: 1
// hint: exec must leave the process as it was until nothing more can fail, and load the new page
// hint: table before it frees the old.
#include "harness_lab.h"

static int ends[2];

static void run_again(int unused) {
  char descriptor[] = {'0' + ends[WRITE_END], 0};
  char *argv[] = {"proc_exec", descriptor, 0};

  exec(argv[0], argv);
  say("FAIL: exec returned\n");
}

int main(int argc, char **argv) {
  if (argc == 2) {
    ends[WRITE_END] = argv[1][0] - '0';
    send_byte(ends, getpid());
    exit();
  }
  require(exec(".", argv) == -1, "FAIL: exec of a directory did not return -1\n");
  make_pipe(ends);
  int child = start_child(run_again, 0);
  close(ends[WRITE_END]);
  require(receive_byte(ends) == (char)child, "FAIL: exec changed the pid\n");
  wait_all(1);
  pass();
}
