// test: nothing is created in a directory that has been removed
// depth: 0
// relies: fs-corrupt
// stock: it makes the file, which no path leads to and nothing ever frees
// hint: create and link must fail in a directory whose nlink is 0.
#include "harness_files.h"

int main(void) {
  enter_new_directory();
  remove_name("../scratch");
  open("a", O_CREATE | O_RDWR);
  pass();
}
