// All that the tests know of a thread API. This is the version for the bundled kernel; for any
// other, xv6-explore writes one with the same names. Include it after types.h and user.h.
#pragma once

#define TEST_STACKS 8

// Runs fn(arg) in a new thread, which ends when fn returns. Returns its id, or -1. Stacks come
// from a pool and not from malloc, so that a fault in the heap fails only the heap's test.
static inline int spawn_thread(void (*fn)(void *), void *arg) {
  static char stacks[TEST_STACKS][4096] __attribute__((aligned(4096)));
  static int used;
  int mine = __sync_fetch_and_add(&used, 1);
  int id = mine < TEST_STACKS ? clone(stacks[mine]) : -1;

  if (id == 0) {
    fn(arg);
    exit();
  }
  return id;
}

// Waits for one thread that the caller spawned. Returns its id, or -1.
static inline int join_thread(void) { return join(); }

static inline void exit_thread(void) { exit(); }

// The same through the user library, with its own way of getting and freeing stacks.
static inline int spawn_library_thread(void (*fn)(void *), void *arg) {
  return thread_create(fn, arg);
}

static inline int join_library_thread(void) { return join(); }

typedef int test_lock_t;

static inline void test_lock_init(test_lock_t *l) { *l = 0; }

static inline void test_lock_acquire(test_lock_t *l) { lock(l); }

static inline void test_lock_release(test_lock_t *l) { unlock(l); }
