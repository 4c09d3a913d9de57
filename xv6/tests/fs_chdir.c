// test: a removed directory is freed when the last process leaves it, by chdir or by exit
// depth: 1
// relies: fs-corrupt
// hint: Dropping an inode may free it, which writes to the disk. So chdir and exit must do it
// hint: within an operation of the log.
#include "harness_files.h"

static int go[2];

static void leave_when_told(int unused) {
  receive_byte(go);
  require(chdir("/") == 0, "FAIL: chdir returned -1\n");
}

static void remove_and_tell(int unused) {
  require(chdir("..") == 0, "FAIL: chdir returned -1\n");
  remove_name("a");
  send_byte(go, 0);
}

int main(void) {
  enter_new_directory();
  require(mkdir("a") == 0 && chdir("a") == 0, "FAIL: cannot make a directory\n");
  make_pipe(go);
  side_by_side(leave_when_told, remove_and_tell);
  require(mkdir("b") == 0 && chdir("b") == 0 && unlink("../b") == 0,
          "FAIL: cannot remove the current directory\n");
  pass();
}
