// The block cache. A block has at most one buffer, so the buffer's lock is the block's lock.
#include "kernel.h"

struct {
  struct spinlock lock;
  struct buf buf[NBUF];
  uint clock; // counts releases, to tell which buffer has been idle longest
} bcache;

void bcache_init(void) {
  bcache.lock.name = "bcache";
  for (int i = 0; i < NBUF; i++)
    bcache.buf[i].lock.lk.name = "buffer";
}

// The block's buffer, else the idlest one, renamed. bcache.lock is held. A buffer with no
// references is neither locked nor changed.
static struct buf *choose(uint blockno) {
  struct buf *idlest = 0;

  for (struct buf *b = bcache.buf; b < bcache.buf + NBUF; b++) {
    if (b->blockno == blockno)
      return b;
    if (b->refs == 0 && (!idlest || b->last_used < idlest->last_used))
      idlest = b;
  }
  if (!idlest)
    panic("bcache: every buffer is in use");
  idlest->blockno = blockno;
  idlest->valid = 0;
  return idlest;
}

static struct buf *lock_buffer(uint blockno) {
  acquire(&bcache.lock);
  struct buf *b = choose(blockno);
  b->refs++;
  release(&bcache.lock);
  acquiresleep(&b->lock);
  return b;
}

// A block's buffer, locked, with its contents.
struct buf *block_read(uint blockno) {
  struct buf *b = lock_buffer(blockno);

  if (!b->valid)
    disk_read(b);
  b->valid = 1;
  return b;
}

// The same without reading the disk, for a caller that will overwrite all of it.
struct buf *block_claim(uint blockno) {
  struct buf *b = lock_buffer(blockno);

  b->valid = 1;
  return b;
}

void block_add_refs(struct buf *b, int change) {
  acquire(&bcache.lock);
  b->refs += change;
  b->last_used = ++bcache.clock;
  release(&bcache.lock);
}

void block_release(struct buf *b) {
  releasesleep(&b->lock);
  block_add_refs(b, -1);
}
