// test: the address space lasts for a thread's thread, after its creator and main have gone
// rule: 11
// expects: zombie
// depth: 1
// hint: Every thread with this page table counts, not only the caller's children. Change the count,
// hint: or scan the table, under one lock.
//
// main and its first thread each create one, which is a race for a count that has no lock.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int outlived;

static void do_nothing(void *unused) {}

static void outlive(void *unused) {
  sleep(2);
  outlived = 1;
}

// A kernel that ends all threads with main may refuse this one, so nothing is asked of the result.
static void create_and_leave(void *unused) { spawn_thread(outlive, 0); }

int main(void) {
  start(create_and_leave, 0);
  start(do_nothing, 0);
  sleep(1);
  pass();
}
