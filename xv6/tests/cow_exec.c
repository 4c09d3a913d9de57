// test: one holder of a page can call exec while the other writes to it
// depth: 1
// relies: leak
// hint: exec drops the old pages as exit does. Change a page's count and test it under one hold of
// hint: a lock, and let whoever brings it to 0 free the page.
#include "harness_memory.h"

static void run_again(int unused) {
  char *argv[] = {"cow_exec", "end", 0};

  exec(argv[0], argv);
  say("FAIL: exec returned\n");
}

int main(int argc, char **argv) {
  if (argc == 2)
    exit();
  make_shared_page();
  side_by_side(run_again, write_own);
  pass();
}
