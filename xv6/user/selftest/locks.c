#include "selftest.h"

static int word;
static volatile int counter, arrived, last_holder;

static void lock_rejects_bad_pointers(void) {
  int *bad[] = {0, (int *)((char *)&word + 1), (int *)sbrk(0), KERNEL_ADDRESS, (int *)-4};

  for (uint i = 0; i < sizeof bad / sizeof bad[0]; i++)
    EXPECT(lock(bad[i]) == -1 && unlock(bad[i]) == -1);
  EXPECT(lock(&word) == 0 && word != 0 && unlock(&word) == 0 && word == 0);
}

static void count_slowly(void *unused) {
  for (int i = 0; i < 200; i++) {
    EXPECT(lock(&word) == 0);
    int seen = counter;
    if (i % 100 == 0)
      sleep(1);
    counter = seen + 1;
    EXPECT(unlock(&word) == 0);
  }
}

static void locks_exclude(void) {
  for (int i = 0; i < 4; i++)
    in_thread(count_slowly);
  join_all(4);
  EXPECT(counter == 4 * 200 && word == 0);
}

static void take_and_keep(void *unused) {
  arrived = 1;
  EXPECT(lock(&word) == 0);
  last_holder = getpid();
  counter++;
}

static int add_waiter(void) {
  arrived = 0;
  int id = in_thread(take_and_keep);
  await(&arrived);
  sleep(SETTLE);
  return id;
}

static void unlock_hands_over_to_the_oldest_waiter(void) {
  lock(&word);
  int first = add_waiter(), second = add_waiter();

  EXPECT(counter == 0 && unlock(&word) == 0 && word != 0 && join() == first);
  sleep(SETTLE);
  EXPECT(counter == 1 && last_holder == first);
  EXPECT(unlock(&word) == 0 && join() == second && last_holder == second);
}

static void a_killed_waiter_leaves(void) {
  lock(&word);
  int first = add_waiter(), second = add_waiter(), third = add_waiter();

  EXPECT(kill(first) == 0 && join() == first && counter == 0);
  EXPECT(kill(second) == 0 && unlock(&word) == 0); // it may be handed the lock before it wakes
  join_all(2);
  EXPECT(counter == 1 && last_holder == third);
}

static void use_own_copy(void *unused) {
  EXPECT(unlock(&word) == 0 && word == 0 && lock(&word) == 0);
}

static void each_process_has_its_own_lock(void) {
  lock(&word);
  int waiter = add_waiter();

  finish_in_child(use_own_copy);
  sleep(SETTLE);
  EXPECT(counter == 0 && unlock(&word) == 0 && join() == waiter && counter == 1);
}

const struct check lock_checks[] = {
    CHECK(lock_rejects_bad_pointers),
    CHECK(locks_exclude),
    CHECK(unlock_hands_over_to_the_oldest_waiter),
    CHECK(a_killed_waiter_leaves),
    CHECK(each_process_has_its_own_lock),
    {0},
};
