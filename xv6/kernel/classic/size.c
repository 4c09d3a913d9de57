// Each thread has its own copy of the break. The lock of their space keeps the copies equal.
#include "../kernel.h"

// The child is in its parent's space already, so any growth after this copy reaches it too.
void size_inherit(struct proc *child, struct proc *parent) {
  acquire(&parent->space->lock);
  child->sz = parent->sz;
  release(&parent->space->lock);
}

// Gives the caller's size to its siblings. The space's lock is held.
void size_spread(struct proc *self) {
  acquire(&ptable.lock);
  for_each_proc(sibling) {
    if (sibling != self && sibling->space == self->space)
      sibling->sz = self->sz;
  }
  release(&ptable.lock);
}
