// test: lock and unlock refuse an address outside the caller's memory
// rule: 4
// needs: lock-addresses
// depth: 0
// hint: Check all four bytes of the word, as argptr does, in unlock as well as in lock, and hold no
// hint: spinlock when you return -1.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static test_lock_t good;

// A kernel may kill the caller instead, so each try has a process of its own.
static void try(int unlocks, uint address) {
  int pid = fork();

  require(pid >= 0, "FAIL: cannot fork\n");
  if (pid > 0) {
    wait();
    return;
  }
  if (unlocks)
    require(raw_unlock((void *)address, -1) == -1,
            "FAIL: unlock did not return -1 for a bad address\n");
  else
    require(raw_lock((void *)address, -1) == -1,
            "FAIL: lock did not return -1 for a bad address\n");
  exit();
}

int main(void) {
  uint end = (uint)take_pages(1) + PAGE;
  uint outside[] = {end - 2, end, 0x80100000, -4};

  for (int i = 0; i < 4; i++) {
    try(0, outside[i]);
    try(1, outside[i]);
  }
  test_lock_init(&good);
  test_lock_acquire(&good);
  test_lock_release(&good);
  pass();
}
