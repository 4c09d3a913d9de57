// What the thread tests share. Include it after threads.h.
//
// A test waits for another thread by spinning, and not through a pipe or a lock, so that a fault in
// those fails only their own tests. It sleeps only to make an order the usual one, never to rely on
// it.
#pragma once
#include "harness_verdict.h"

static inline void await(volatile int *flag) {
  while (!*flag)
    ;
}

static inline int start(void (*fn)(void *), int arg) {
  int id = spawn_thread(fn, (void *)arg);

  require(id >= 0, "FAIL: cannot create a thread\n");
  return id;
}

static inline void join_all(int threads) {
  while (threads-- > 0)
    require(join_thread() >= 0, "FAIL: cannot join a thread\n");
}

// The assignment does not say that a thread other than main may create one.
static inline int was_created(int id) {
  if (id < 0)
    say("NOTE: the kernel refuses to let a thread create another, so that went untested\n");
  return id >= 0;
}

// Nor who may then join it. Its creator tries first, and main waits for that before it joins any.
// These only tidy up, and promise nothing about who has ended.
static volatile int creator_is_done, left_to_main;

static inline void join_as_creator(int id) {
  left_to_main = id >= 0 && join_thread() < 0;
  creator_is_done = 1;
}

static inline void join_all_as_main(int own_threads) {
  await(&creator_is_done);
  for (int i = 0; i < own_threads + left_to_main; i++)
    join_thread();
}
