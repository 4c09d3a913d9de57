// test: ".." of a removed directory does not lead to a parent that has been freed
// depth: 0
// relies: fs-corrupt
// stock: it locks the free inode, and panics
// hint: A look-up must fail in a directory whose nlink is 0.
#include "harness_files.h"

int main(void) {
  enter_new_directory();
  require(mkdir("a") == 0 && chdir("a") == 0, "FAIL: cannot make a directory\n");
  remove_name("/scratch/a");
  remove_name("/scratch");
  chdir("..");
  pass();
}
