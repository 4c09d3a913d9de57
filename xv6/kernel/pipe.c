#include "kernel.h"

#define PIPE_BYTES 512

// Has a page to itself. Readers sleep on `written`, and writers on `taken`.
struct pipe {
  struct spinlock lock; // guards the fields below
  uint written, taken;  // counts of bytes, ever
  int has_reader, has_writer;
  char ring[PIPE_BYTES];
};

int pipe_open(struct file **reader, struct file **writer) {
  struct file *r = file_alloc();
  struct file *w = r ? file_alloc() : 0;
  struct pipe *pipe = w ? (struct pipe *)kalloc() : 0;

  if (!pipe) {
    if (r)
      file_put(r);
    if (w)
      file_put(w);
    return -1;
  }
  *pipe = (struct pipe){.lock.name = "pipe", .has_reader = 1, .has_writer = 1};
  r->kind = w->kind = FILE_PIPE;
  r->pipe = w->pipe = pipe;
  r->readable = w->writable = 1;
  *reader = r;
  *writer = w;
  return 0;
}

void pipe_close(struct pipe *pipe, int write_end) {
  acquire(&pipe->lock);
  *(write_end ? &pipe->has_writer : &pipe->has_reader) = 0;
  wakeup(write_end ? &pipe->written : &pipe->taken);
  int abandoned = !pipe->has_reader && !pipe->has_writer;
  release(&pipe->lock);
  if (abandoned)
    kfree((char *)pipe);
}

// Waits for at least one byte, or for the last writer to go.
int pipe_read(struct pipe *pipe, char *to, int n) {
  struct proc *self = myproc();
  int got = 0;

  acquire(&pipe->lock);
  while (n > 0 && pipe->taken == pipe->written && pipe->has_writer && !self->killed)
    sleep_unless_killed(&pipe->written, &pipe->lock);
  while (got < n && pipe->taken != pipe->written && !self->killed)
    to[got++] = pipe->ring[pipe->taken++ % PIPE_BYTES];
  wakeup(&pipe->taken);
  release(&pipe->lock);
  return self->killed ? -1 : got;
}

// Writes everything, or fails because nobody is left to read it.
int pipe_write(struct pipe *pipe, const char *from, int n) {
  struct proc *self = myproc();
  int done = 0;

  acquire(&pipe->lock);
  while (pipe->has_reader && !self->killed) {
    while (done < n && pipe->written - pipe->taken < PIPE_BYTES)
      pipe->ring[pipe->written++ % PIPE_BYTES] = from[done++];
    wakeup(&pipe->written);
    if (done == n)
      break;
    sleep_unless_killed(&pipe->taken, &pipe->lock);
  }
  release(&pipe->lock);
  return done == n ? n : -1;
}
