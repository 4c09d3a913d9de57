// lock and unlock, on a word of user memory that is 0 when free and 1 when held.
//
// The address space's lock guards the word and the queue of waiters. Each space has its own
// queue, so the same address in two processes is two locks.
#include "kernel.h"

// Lives on the waiter's kernel stack.
struct lock_waiter {
  int *word;
  struct proc *thread;
  int granted;
  struct lock_waiter *next;
};

static int usable_word(int *word) {
  return word && (uint)word % sizeof *word == 0 && pin_user(word, sizeof *word) == 0;
}

// The link in the queue that points at a waiter. For 0, that is the end of the queue.
static struct lock_waiter **link_to(struct space *space, struct lock_waiter *waiter) {
  struct lock_waiter **link = &space->waiters;

  while (*link != waiter)
    link = &(*link)->next;
  return link;
}

// Gives the lock to its oldest waiter, or frees it if there is none. The word stays 1 through a
// handover, so a newcomer cannot get in ahead of the thread that was woken.
static void pass_on(struct space *space, int *word) {
  struct lock_waiter *waiter = space->waiters;

  while (waiter && waiter->word != word)
    waiter = waiter->next;
  if (!waiter) {
    *word = 0;
    return;
  }
  *link_to(space, waiter) = waiter->next;
  waiter->granted = 1;
  wakeup_one(waiter->thread);
}

// The space's lock has been held since the word was seen to be 1, and sleep keeps it until the
// thread counts as asleep. So no unlock can slip by unnoticed.
static int await_handover(struct proc *self, int *word) {
  struct space *space = self->space;
  struct lock_waiter waiter = {.word = word, .thread = self};

  *link_to(space, 0) = &waiter;
  while (!waiter.granted && !self->killed)
    sleep(word, &space->lock);
  if (!self->killed)
    return 0;

  if (waiter.granted)
    pass_on(space, word); // it would otherwise die holding a lock that it never knew it had
  else
    *link_to(space, &waiter) = waiter.next;
  return -1;
}

int user_lock(int *word) {
  struct proc *self = myproc();
  int result = 0;

  if (!usable_word(word))
    return -1;
  acquire(&self->space->lock);
  if (*word == 0)
    *word = 1;
  else
    result = await_handover(self, word);
  release(&self->space->lock);
  return result;
}

int user_unlock(int *word) {
  struct space *space = myproc()->space;

  if (!usable_word(word))
    return -1;
  acquire(&space->lock);
  pass_on(space, word);
  release(&space->lock);
  return 0;
}
