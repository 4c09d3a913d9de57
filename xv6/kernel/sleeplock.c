#include "kernel.h"

void acquiresleep(struct sleeplock *lk) {
  acquire(&lk->lk);
  lk->waiters++;
  while (lk->locked)
    sleep(lk, &lk->lk);
  lk->waiters--;
  lk->pid = myproc()->pid;
  lk->locked = 1;
  release(&lk->lk);
}

void releasesleep(struct sleeplock *lk) {
  acquire(&lk->lk);
  if (lk->pid != myproc()->pid)
    panic("releasesleep: not held");
  lk->locked = lk->pid = 0;
  if (lk->waiters > 0)
    wakeup(lk);
  release(&lk->lk);
}
