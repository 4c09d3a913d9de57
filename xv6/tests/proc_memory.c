// test: wherever memory runs out in sbrk or fork, the call returns -1 and keeps nothing
// depth: 0
// limit: 1000000000
// prelude: ballast
// expects: user-trap
// relies: leak
// hint: Test the result of every kalloc, and on failure give back all that the call has taken: its
// hint: pages, its page tables and its slot.
#include "harness_memory.h"

// In pages: more than a fork takes, and how many of its first and last steps are made to fail.
#define PLENTY 250
#define FIRST_STEPS 4
#define LAST_STEPS 7

static int requests[2], answers[2], held[2];

// For each byte that it is sent, it takes all memory, says how much that was, and gives some back.
static void hoard(int unused) {
  unsigned char pages;

  close(requests[WRITE_END]);
  close(held[WRITE_END]);
  while (read(requests[READ_END], &pages, 1) == 1) {
    int taken = use_up_memory_or_end() / PAGE;
    sbrk(-pages * PAGE);
    send_byte(answers, taken);
  }
}

// Returns how many pages were free before.
static int leave_free(int pages) {
  unsigned char before;

  send_byte(requests, pages);
  if (read(answers[READ_END], &before, 1) != 1)
    exit();
  return before;
}

static int pages_of_fork(void) {
  leave_free(PLENTY);
  int pid = fork();
  if (pid == 0) {
    close(held[WRITE_END]);
    read(held[READ_END], &pid, 1);
    exit();
  }
  int left = leave_free(PLENTY / 8);
  close(held[WRITE_END]);
  if (pid > 0)
    wait_all(1);
  return pid > 0 ? PLENTY - left : PLENTY;
}

// Where pages are copied on a write, this process or its child may be killed for lack of one.
static void fork_with_little(int unused) {
  int failures = 0;

  make_pipe(requests);
  make_pipe(answers);
  make_pipe(held);
  start_child(hoard, 0);
  close(answers[WRITE_END]);
  for (int pages = 0, needed = pages_of_fork(); pages < needed; pages++) {
    if (pages >= FIRST_STEPS && pages != needed / 2 && pages < needed - LAST_STEPS)
      continue;
    leave_free(pages);
    int pid = fork();
    if (pid == 0)
      exit();
    if (pid > 0)
      wait_all(1);
    failures += pid < 0;
  }
  if (failures == 0)
    say("NOTE: one process cannot take all memory here, so fork never failed\n");
  close(requests[WRITE_END]);
  wait_all(1);
}

int main(int argc, char **argv) {
  serve_as_ballast(argc);
  side_by_side(fork_with_little, do_nothing);
  pass();
}
