// test: each new thread has an id of its own, and join returns the id of the thread that ended
// rule: 3
// needs: ids
// depth: 1
// hint: Return the new thread's id from clone, and from thread_create too. In join, read the id
// hint: before the slot is cleared.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile int ended[2];

// The first is the slower, so that a join which takes any thread gets them out of order.
static void end(void *arg) {
  if (arg == 0)
    sleep(1);
  ended[(int)arg] = 1;
}

static void check_clone(void) {
  int ids[2], joins[2] = {0, 0};

  for (int i = 0; i < 2; i++)
    ids[i] = start(end, i);
  require(ids[0] > 0 && ids[1] > 0 && ids[0] != ids[1],
          "FAIL: clone did not give each thread its own id\n");
  for (int i = 0; i < 2; i++) {
    int joined = raw_join(ids[i]);
    require(joined >= 0, "FAIL: cannot join a thread\n");
#ifdef TEST_HAS_JOIN_BY_ID
    joined = joined == 0 ? ids[i] : joined;
#endif
    require(joined == ids[0] || joined == ids[1],
            "FAIL: join returned an id that clone never did\n");
    int which = joined == ids[1];
    require(ended[which] && joins[which]++ == 0,
            "FAIL: join returned the id of the wrong thread\n");
  }
}

static volatile int nested_id;

static void do_nothing(void *unused) {}

static void create_one(void *unused) {
  nested_id = spawn_thread(do_nothing, 0);
  was_created(nested_id);
  join_as_creator(nested_id);
}

static void check_two_at_once(void) {
  int first = start(create_one, 0), second = start(do_nothing, 0);

  join_all_as_main(2);
  require(nested_id != first && nested_id != second && first != second,
          "FAIL: clone did not give each thread its own id, when two were created at once\n");
}

#ifdef TEST_HAS_LIBRARY_IDS
static void check_library(void) {
  int id = spawn_library_thread(do_nothing, 0);

  require(id >= 0, "FAIL: the library cannot create a thread\n");
  int joined = join_library_thread();
  // A library's own join may only say that it succeeded.
  require(id > 0 && (joined == id || joined == 0 || joined == 1),
          "FAIL: thread_create did not return the id that join does\n");
}
#endif

int main(void) {
  check_two_at_once();
#ifdef TEST_HAS_LIBRARY_IDS
  check_library();
#endif
  check_clone();
  pass();
}
