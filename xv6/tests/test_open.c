// test: a file or a pipe that one thread opens is open in all the others, even once it has ended
// rule: 13
// depth: 1
// hint: Threads need one table of descriptors between them, which only the last of them closes. Or
// hint: else fdalloc must fill the slot in every thread, each with a reference of its own.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int by_main, by_thread, all_exist, main_has_opened, thread_has_opened;
static int ends[2];

static int is_open(int fd) {
  char byte;

  return read(fd, &byte, 0) == 0;
}

static void open_some(void *unused) {
  await(&main_has_opened);
  require(is_open(by_main), "FAIL: a descriptor that main opened is not open in a thread\n");
  by_thread = open("/", 0);
  require(by_thread >= 0 && pipe(ends) == 0, "FAIL: a thread cannot open a file and a pipe\n");
  thread_has_opened = 1;
}

static void use_as_nested(void *unused) {
  await(&thread_has_opened);
  require(is_open(by_thread),
          "FAIL: a descriptor that a thread opened is not open in a thread's thread\n");
}

static void use_as_sibling(void *unused) {
  int id = spawn_thread(use_as_nested, 0);

  was_created(id);
  all_exist = 1;
  await(&thread_has_opened);
  require(is_open(by_thread) && write(ends[1], "x", 1) == 1,
          "FAIL: a descriptor that a thread opened is not open in its sibling\n");
  join_as_creator(id);
}

int main(void) {
  char byte;

  start(open_some, 0);
  start(use_as_sibling, 0);
  await(&all_exist);
  by_main = open("/", 0);
  require(by_main >= 0, "FAIL: cannot open a file\n");
  main_has_opened = 1;
  join_all_as_main(2);
  require(is_open(by_thread) && read(ends[0], &byte, 1) == 1,
          "FAIL: a descriptor that a thread opened is not open in main\n");
  pass();
}
