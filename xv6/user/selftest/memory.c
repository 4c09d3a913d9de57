#include "selftest.h"

#define WORKERS 4

static volatile char *page;
static volatile int started, gone;
static int ends[2];

static void sbrk_grows_and_shrinks(void) {
  char *start = fresh_pages(2);

  start[PGSIZE] = 1;
  EXPECT(sbrk(-PGSIZE) == start + 2 * PGSIZE && sbrk(PGSIZE) == start + PGSIZE);
  EXPECT(start[PGSIZE] == 0);
  EXPECT(sbrk(0x7fffffff) == FAILED_SBRK && sbrk(-0x7fffffff - 1) == FAILED_SBRK);
  EXPECT(sbrk(0) == start + 2 * PGSIZE && malloc(-1) == 0);
}

static void grow_and_mark(void *unused) {
  int *mine[50], me = getpid();

  for (int i = 0; i < 50; i++) {
    mine[i] = (int *)sbrk(1000);
    EXPECT(mine[i] != (int *)FAILED_SBRK && *mine[i] == 0);
    *mine[i] = me;
  }
  for (int i = 0; i < 50; i++)
    EXPECT(*mine[i] == me);
}

static void threads_grow_one_address_space(void) {
  free(malloc(WORKERS * 3 * PGSIZE)); // so that making the threads does not move the break
  char *start = sbrk(0);

  for (int i = 0; i < WORKERS; i++)
    in_thread(grow_and_mark);
  join_all(WORKERS);
  EXPECT(sbrk(0) == start + WORKERS * 50 * 1000);
}

// Starts a thread, and puts a page at the very top of memory, above its stack.
static void start_with_top_page(void (*fn)(void *)) {
  in_thread(fn);
  page = fresh_pages(1);
  await(&started);
}

static void hammer_the_page(void *unused) {
  while (!page)
    sleep(1);
  for (int was_gone = 0; !was_gone; started = 1) {
    was_gone = gone;
    *page = 1;
  }
  EXPECT(0);
}

static void shrinking_reaches_every_cpu(void) {
  start_with_top_page(hammer_the_page);
  EXPECT(sbrk(-PGSIZE) != FAILED_SBRK);
  gone = 1;
  join_all(1);
}

static void read_into_the_page(void *unused) {
  while (!page)
    sleep(1);
  started = 1;
  EXPECT(read(ends[0], (char *)page, 1) == 1);
}

static void shrinking_spares_a_siblings_system_call(void) {
  EXPECT(pipe(ends) == 0);
  start_with_top_page(read_into_the_page);
  sleep(SETTLE);
  EXPECT(sbrk(-PGSIZE) == FAILED_SBRK);
  EXPECT(write(ends[1], "!", 1) == 1 && join() > 0 && *page == '!');
  EXPECT(sbrk(-PGSIZE) != FAILED_SBRK);
}

static void call_until_gone(void *unused) {
  for (started = 1; !gone;)
    sbrk(0);
}

// The sibling spins for the lock that the shrinker holds while it waits for that very CPU.
static void shootdown_reaches_a_spinning_cpu(void) {
  start_with_top_page(call_until_gone);
  for (int i = 0; i < 100; i++)
    EXPECT(sbrk(-PGSIZE) != FAILED_SBRK && sbrk(PGSIZE) != FAILED_SBRK);
  gone = 1;
  join_all(1);
}

static void churn_the_heap(void *unused) {
  char me = getpid();

  for (int i = 0; i < 100; i++) {
    int bytes = 1 + i * 997 % 9000;
    char *block = malloc(bytes);
    EXPECT(block && (uint)block % 8 == 0);
    memset(block, me, bytes);
    getpid();
    EXPECT(block[0] == me && block[bytes / 2] == me && block[bytes - 1] == me);
    free(block);
  }
}

static void threads_share_the_heap(void) {
  sbrk(3); // the heap must cope with an odd break
  for (int i = 0; i < WORKERS; i++)
    in_thread(churn_the_heap);
  join_all(WORKERS);
}

static void allocate_until_gone(void *unused) {
  while (!gone)
    free(malloc(1));
}

static void allocate_once(void *unused) { EXPECT(malloc(1) != 0); }

static void fork_keeps_the_heap_usable(void) {
  in_thread(allocate_until_gone);
  for (int i = 0; i < 10; i++)
    finish_in_child(allocate_once);
  gone = 1;
  join_all(1);
}

static void thread_stacks_are_given_back(void) {
  finish_in_thread(do_nothing);
  char *top = sbrk(0);

  for (int i = 0; i < 100; i++)
    finish_in_thread(do_nothing);
  EXPECT(sbrk(0) == top);
}

static void running_out_of_memory_is_an_error(void) {
  char *start = sbrk(0);

  for (int step = 16 << 20; step >= PGSIZE; step /= 8)
    while (sbrk(step) != FAILED_SBRK)
      ;
  EXPECT(fork() == -1 && malloc(PGSIZE) == 0 && thread_create(do_nothing, 0) == -1);
  EXPECT(sbrk(start - sbrk(0)) != FAILED_SBRK);
  finish_in_child(do_nothing);
}

const struct check memory_checks[] = {
    CHECK(sbrk_grows_and_shrinks),
    CHECK(threads_grow_one_address_space),
    CHECK(shrinking_reaches_every_cpu),
    CHECK(shrinking_spares_a_siblings_system_call),
    CHECK(shootdown_reaches_a_spinning_cpu),
    CHECK(threads_share_the_heap),
    CHECK(fork_keeps_the_heap_usable),
    CHECK(thread_stacks_are_given_back),
    CHECK(running_out_of_memory_is_an_error),
    {0},
};
