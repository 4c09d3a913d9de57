// test: wherever memory runs out in sbrk or fork, the call returns -1 and keeps nothing
// depth: 0
// limit: 2000000000
// prelude: ballast
// expects: user-trap
// relies: leak
// hint: Test the result of every kalloc, and on failure give back all that the call has taken: its
// hint: pages, its page tables and its slot.
#include "harness_memory.h"

static int requests[2], answers[2];

// Takes all memory, and gives back a page for each byte that it is sent.
static void hoard(int unused) {
  char byte;

  close(requests[WRITE_END]);
  for (int taken = use_up_memory_or_end(); taken > 0; taken -= PAGE) {
    send_byte(answers, 0);
    if (read(requests[READ_END], &byte, 1) != 1)
      return;
    sbrk(-PAGE);
  }
}

// With each page, fork gets a step further. Where pages are copied on a write, this process or its
// child may then be killed for lack of one.
static void fork_with_little(int unused) {
  int failures = 0, pid = -1;
  char byte;

  make_pipe(requests);
  make_pipe(answers);
  start_child(hoard, 0);
  close(answers[WRITE_END]);
  for (; read(answers[READ_END], &byte, 1) == 1 && (pid = fork()) < 0; failures++)
    send_byte(requests, 0);
  if (pid == 0)
    exit();
  if (pid > 0 && failures == 0)
    say("NOTE: one process cannot take all memory here, so fork never failed\n");
  close(requests[WRITE_END]);
  while (wait() > 0)
    ;
}

int main(int argc, char **argv) {
  serve_as_ballast(argc);
  side_by_side(fork_with_little, do_nothing);
  pass();
}
