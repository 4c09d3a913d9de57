// All that the tests know of a thread API. This is the version for the bundled kernel; for any
// other, xv6-explore writes one with the same names. Include it after types.h and user.h.
#pragma once

#include "param.h"

// What a test may ask for with "needs", or look for with #ifdef.
#define TEST_HAS_CLONE_STACK
#define TEST_HAS_GIVEN_STACKS
#define TEST_HAS_RESULTS
#define TEST_HAS_IDS
#define TEST_HAS_RAW_JOIN
#define TEST_HAS_OWN_JOIN
#define TEST_HAS_RAW_LOCKS
#define TEST_HAS_KERNEL_LOCKS
#define TEST_HAS_LOCK_ADDRESSES
#define TEST_HAS_LIBRARY_RESULTS
#define TEST_HAS_LIBRARY_IDS
#define TEST_HAS_HEAP_STACKS
#define TEST_HAS_ALIGNED_STACKS

#ifdef TEST_MANY_THREADS
#define TEST_THREADS (NPROC + 2)
#define TEST_STACKS (3 * NPROC)
#else
#define TEST_THREADS 8
#define TEST_STACKS 8
#endif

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

// The calls themselves, with their own results, for the tests of what they accept and return.
#define raw_clone(stack) clone(stack)
#define raw_join(id) ((void)(id), join())
#define raw_lock(l, if_void) lock(l)
#define raw_unlock(l, if_void) unlock(l)

// Starts fn, which must not return, on a stack of the caller's choosing.
static inline int raw_create(void (*fn)(void), void *stack) {
  int id = clone(stack);

  if (id == 0)
    fn();
  return id;
}
