#include "selftest.h"

static volatile int shared, go;
static int ends[2];

static int on_page(volatile void *address, char *page) {
  return (uint)address - (uint)page < PGSIZE;
}

static __attribute__((noinline)) int clone_from_depth(char *stack, int depth) {
  volatile int mark = depth;
  int id = depth > 0 ? clone_from_depth(stack, depth - 1) : clone(stack);

  EXPECT(mark == depth && on_page(__builtin_frame_address(0), stack) == (id == 0));
  return id;
}

static void clone_copies_the_stack_and_shares_the_rest(void) {
  volatile int local = 1;
  int id = clone_from_depth(fresh_pages(1), 3);

  if (id == 0) {
    EXPECT(local == 1);
    local = 2;
    shared = getpid();
    exit();
  }
  EXPECT(id > 0 && join() == id && shared == id && local == 1);
}

static void clone_rejects_bad_stacks(void) {
  char *page = fresh_pages(1), *mine = (char *)((uint)&page / PGSIZE * PGSIZE);

  EXPECT(clone(0) == -1 && clone(page + 4) == -1 && clone(page + PGSIZE) == -1);
  EXPECT(clone(KERNEL_ADDRESS) == -1 && clone((void *)-PGSIZE) == -1);
  EXPECT(clone(mine) == -1 && clone(mine - PGSIZE) == -1);
  EXPECT(sbrk(-1) != FAILED_SBRK && clone(page) == -1);
  EXPECT(join() == -1);
}

static void wait_and_join_keep_apart(void) {
  int id = in_thread(do_nothing);

  EXPECT(wait() == -1);
  int pid = in_child(do_nothing);
  EXPECT(join() == id && join() == -1 && wait() == pid);
}

static void threads_run_out(void) {
  int count = 0;

  while (thread_create(do_nothing, 0) > 0)
    count++;
  EXPECT(count > NPROC / 2 && count < NPROC);
  join_all(count);
  finish_in_thread(do_nothing);
}

static void descend(void *depth) {
  shared++;
  if (depth) {
    int id = thread_create(descend, (char *)depth - 1);
    EXPECT(id > 0 && join() == id && join() == -1);
  }
}

static void threads_make_threads(void) {
  descend((void *)40);
  EXPECT(shared == 41);
}

static void speak_later(void *unused) {
  sleep(SETTLE);
  EXPECT(sbrk(PGSIZE) != FAILED_SBRK && write(ends[1], "!", 1) == 1);
}

static void leave_a_thread_behind(void *unused) { in_thread(speak_later); }

static void threads_outlive_main(void) {
  char byte;

  EXPECT(pipe(ends) == 0);
  int pid = in_child(leave_a_thread_behind);
  close(ends[1]);
  EXPECT(wait() == pid && read(ends[0], &byte, 1) == 1 && read(ends[0], &byte, 1) == 0);
}

static void leave_many_threads_behind(void *unused) {
  for (int i = 0; i < NPROC / 4; i++)
    in_thread(do_nothing);
}

// Together they leave more zombies than the table could hold.
static void init_reaps_orphan_threads(void) {
  for (int round = 0; round < 6; round++) {
    finish_in_child(leave_many_threads_behind);
    sleep(SETTLE);
  }
}

static void rearrange_files(void *unused) {
  EXPECT(pipe(ends) == 0 && close(0) == 0 && mkdir("shared") == 0 && chdir("shared") == 0);
}

static void threads_share_descriptors_and_directory(void) {
  char byte;

  finish_in_thread(rearrange_files);
  EXPECT(write(ends[1], "!", 1) == 1 && read(ends[0], &byte, 1) == 1 && close(0) == -1);
  EXPECT(unlink("../shared") == 0);
}

static void read_one_byte(void *unused) {
  char byte;

  go = 1;
  shared = read(ends[0], &byte, 1);
}

static void close_spares_a_siblings_read(void) {
  EXPECT(pipe(ends) == 0);
  in_thread(read_one_byte);
  await(&go);
  sleep(SETTLE);
  EXPECT(close(ends[0]) == 0 && write(ends[1], "!", 1) == 1 && join() > 0 && shared == 1);
}

static void overwrite_shared(void *unused) {
  EXPECT(shared == 1 && join() == -1);
  shared = 2;
}

static void fork_a_process(void *unused) {
  shared = 1;
  finish_in_child(overwrite_shared);
}

static void fork_from_a_thread_makes_a_process(void) {
  finish_in_thread(fork_a_process);
  EXPECT(shared == 1 && wait() == -1);
}

static void become_echo(void *unused) {
  char *argv[] = {"echo", 0};

  exec("/echo", argv);
  EXPECT(0);
}

static void exec_from_a_thread_leaves_the_others(void) {
  char byte;
  int console = dup(1);

  EXPECT(pipe(ends) == 0 && close(1) == 0 && dup(ends[1]) == 1);
  int id = in_thread(become_echo), joined = join();
  close(1);
  dup(console);
  EXPECT(joined == id && read(ends[0], &byte, 1) == 1 && byte == '\n');
}

static void await_go(void *unused) {
  await(&go);
  shared++;
}

static void kill_ends_one_thread(void) {
  int victim = in_thread(await_go), survivor = in_thread(await_go);

  EXPECT(kill(victim) == 0 && join() == victim);
  go = 1;
  EXPECT(join() == survivor && shared == 1);
}

const struct check thread_checks[] = {
    CHECK(clone_copies_the_stack_and_shares_the_rest),
    CHECK(clone_rejects_bad_stacks),
    CHECK(wait_and_join_keep_apart),
    CHECK(threads_run_out),
    CHECK(threads_make_threads),
    CHECK(threads_outlive_main),
    CHECK(init_reaps_orphan_threads),
    CHECK(threads_share_descriptors_and_directory),
    CHECK(close_spares_a_siblings_read),
    CHECK(fork_from_a_thread_makes_a_process),
    CHECK(exec_from_a_thread_leaves_the_others),
    CHECK(kill_ends_one_thread),
    {0},
};
