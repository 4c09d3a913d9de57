// test: a thread starts with all of its creator's descriptors, and its end closes none of them
// rule: 5
// depth: 1
// hint: Before the thread can run, give it every open descriptor of its creator, each with a
// hint: reference of its own (filedup), or else share one table that only the last thread closes.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define MOST_DESCRIPTORS 64

static int ends[2], highest;
static volatile int written, opened_by_thread, written_below, has_tried;

static int can_write(int fd) { return write(fd, "x", 1) == 1; }

// A thread that has no descriptors cannot complain, so main does that.
static void use_descriptors(void *unused) {
  written =
      write(0, "", 0) == 0 && write(1, "", 0) == 0 && write(2, "", 0) == 0 && can_write(highest);
}

static void use_creators(void *unused) {
  written_below = can_write(opened_by_thread);
  has_tried = 1;
}

static void open_and_create(void *unused) {
  opened_by_thread = dup(highest);
  int id = spawn_thread(use_creators, 0);
  if (!was_created(id))
    written_below = has_tried = 1;
  join_as_creator(id);
}

// Leaves the pipe's writing end in the highest descriptor alone, with free ones below it.
static void open_with_gap(void) {
  require(pipe(ends) == 0, "FAIL: cannot make a pipe\n");
  for (int fd; highest < MOST_DESCRIPTORS && (fd = dup(ends[1])) >= 0;)
    highest = fd;
  for (int fd = ends[1]; fd < highest; fd++)
    close(fd);
}

int main(void) {
  char byte;

  open_with_gap();
  start(use_descriptors, 0);
  join_all(1);
  require(written, "FAIL: a thread does not have all of its creator's descriptors\n");
  require(can_write(highest) && read(ends[0], &byte, 1) == 1,
          "FAIL: a thread that ended closed its creator's descriptors\n");

  start(open_and_create, 0);
  await(&has_tried);
  join_all_as_main(1);
  require(written_below,
          "FAIL: a thread's thread does not have the descriptors of its own creator\n");
  pass();
}
