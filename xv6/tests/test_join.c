// test: join waits for a thread, takes no process and no other process's thread, and else returns
// test: -1
// rule: 6
// needs: raw-join
// depth: 0
// hint: join must pass over processes, and other processes' threads, both in looking for a zombie
// hint: and in deciding whether there is anything to wait for. A deadlock here means that it waited
// hint: when it should have returned -1.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

#define NO_SUCH_ID 12345

static volatile int ended[2];

static void end_after(void *ticks) {
  sleep((int)ticks);
  ended[ticks != 0] = 1;
}

static void join_one(int id, int which) {
  require(raw_join(id) >= 0, "FAIL: cannot join a thread\n");
  require(ended[which], "FAIL: join returned before the thread had ended\n");
}

static void check_threads_alone(void) {
  require(raw_join(NO_SUCH_ID) == -1, "FAIL: join did not return -1 with no thread to wait for\n");
  int id = start(end_after, 1);
  join_one(id, 1);
  require(raw_join(id) == -1, "FAIL: join did not return -1 once every thread had been joined\n");
}

static volatile int nested_id;

static void create_one(void *unused) {
  nested_id = spawn_thread(end_after, 0);
  left_to_main = was_created(nested_id) && raw_join(nested_id) < 0;
  creator_is_done = 1;
}

static void check_creator(void) {
  int id = start(create_one, 0);

  await(&creator_is_done);
  require(raw_join(id) >= 0, "FAIL: cannot join a thread that has created one of its own\n");
  if (left_to_main)
    raw_join(nested_id);
}

#ifdef TEST_HAS_OWN_JOIN
static int gate[2];

// Lives until it is told the id of its parent's thread.
static int fork_bystander(void) {
  int pid = -1, id = NO_SUCH_ID;

  require(pipe(gate) == 0 && (pid = fork()) >= 0, "FAIL: cannot fork\n");
  if (pid > 0)
    return pid;
  read(gate[0], (char *)&id, sizeof id);
  require(raw_join(id) == -1, "FAIL: join took a thread of another process\n");
  exit();
}

static void check_beside_process(void) {
  int pid = fork_bystander();

  require(raw_join(pid) == -1, "FAIL: join did not return -1 with only a process to wait for\n");
  int id = start(end_after, 0);
  sleep(1);
  write(gate[1], (char *)&id, sizeof id);
  sleep(1);
  join_one(id, 0);
  require(raw_join(pid) == -1, "FAIL: join collected a process\n");
  join_one(start(end_after, 1), 1);
  require(wait() == pid, "FAIL: wait did not return the process that join had left alone\n");
}
#endif

int main(void) {
#ifdef TEST_HAS_OWN_JOIN
  check_beside_process();
  ended[1] = 0;
#endif
  check_threads_alone();
  check_creator();
  pass();
}
