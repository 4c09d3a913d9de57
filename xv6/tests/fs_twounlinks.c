// test: of two processes that remove the same name, just one succeeds
// depth: 1
// relies: fs-corrupt
// hint: Hold the directory's lock from the look-up until the entry is cleared.
#include "harness_files.h"

static int results[2];

static void try_to_remove(int unused) { send_byte(results, unlink("a") == 0); }

int main(void) {
  enter_new_directory();
  close(create_file("a"));
  make_pipe(results);
  side_by_side(try_to_remove, try_to_remove);
  int successes = receive_byte(results);
  require(successes + receive_byte(results) == 1, "FAIL: a name was not removed just once\n");
  pass();
}
