// test: all threads have one break, whoever moved it and by however much, and can use what lies
// test: below
// rule: 12
// depth: 0
// hint: After any growth, even within a page, every thread with this page table must have the new
// hint: size: main, siblings and threads' threads, but no other process. Or keep one size that they
// hint: all read.
//
// The threads take turns, so there is no race here.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

enum { MAIN, FIRST, SECOND, NESTED };

// Each size comes once from every thread. Last comes one that needs a new page table, if there is
// room.
static const int sizes[] = {24, PAGE + 8, 17 * PAGE};
#define SIZES 3
#define HUGE (1025 * PAGE)

static int has_room;
static volatile int threads, turn[4], step, grower, is_over;
static char *volatile end;

static void require_same_break(int me) {
  if (sbrk(0) == end)
    return;
  require(me != grower, "FAIL: a thread does not see its own growth\n");
  require(me != MAIN, "FAIL: main does not see the growth of a thread\n");
  require(me != NESTED, "FAIL: a thread's thread does not see the growth of another\n");
  require(grower != MAIN, "FAIL: a thread does not see the growth of main\n");
  require(0, "FAIL: a thread does not see the growth of another thread\n");
}

// The kernel checks a buffer and a string in different ways.
static int can_use_newest_bytes(void) {
  int *ends = (int *)end - 2;

  if (pipe(ends) < 0)
    return 0;
  close(ends[0]);
  close(ends[1]);
  end[-2] = '/';
  end[-1] = 0;
  return chdir(end - 2) == 0;
}

// sbrk comes second, since it might bring an old size up to date.
static void look(int me) {
  int can_use = can_use_newest_bytes();

  require_same_break(me);
  require(can_use,
          "FAIL: a system call refused a buffer or a string in memory that another thread got\n");
}

static void grow(int me, int growths) {
  int bytes = growths < SIZES * threads ? sizes[growths / threads] : has_room ? HUGE : sizes[0];
  char *memory = sbrk(bytes);

  require(memory != NO_MEMORY, "FAIL: sbrk returned -1\n");
  end = memory + bytes;
  grower = me;
}

// One step in every threads + 1 grows, so that the part goes round and all see each growth.
static void take_turns(int me) {
  for (;;) {
    await(&turn[me]);
    turn[me] = 0;
    int growths = step / (threads + 1);
    is_over |= growths > SIZES * threads;
    if (!is_over && step > 0)
      look(me);
    if (!is_over && step % (threads + 1) == 0)
      grow(me, growths);
    int was_over = is_over;
    step++;
    turn[(me + 1) % threads] = 1;
    if (was_over)
      return;
  }
}

static void take_part(void *me) { take_turns((int)me); }

static void create_and_take_part(void *me) {
  int id = spawn_thread(take_part, (void *)NESTED);

  threads = was_created(id) ? 4 : 3;
  take_turns((int)me);
  join_as_creator(id);
}

static int gate[2];

// It also finds out how far a process may grow, since an sbrk that fails is for another test.
static void fork_bystander(void) {
  int pid = -1, answer[2];

  require(pipe(gate) == 0 && pipe(answer) == 0 && (pid = fork()) >= 0, "FAIL: cannot fork\n");
  if (pid > 0) {
    read(answer[0], (char *)&has_room, sizeof has_room);
    return;
  }
  has_room = sbrk(HUGE + 100 * PAGE) != NO_MEMORY;
  char byte, *own_end = sbrk(0);
  write(answer[1], (char *)&has_room, sizeof has_room);
  read(gate[0], &byte, 1);
  require(sbrk(0) == own_end, "FAIL: growth changed the break of another process\n");
  exit();
}

int main(void) {
  fork_bystander();
  start(take_part, FIRST);
  start(create_and_take_part, SECOND);
  await(&threads);
  turn[MAIN] = 1;
  take_turns(MAIN);
  join_all_as_main(2);
  write(gate[1], "x", 1);
  wait();
  pass();
}
