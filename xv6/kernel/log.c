// The write-ahead log, which makes each file system operation all or nothing across a crash.
//
// An operation is log_begin, some log_writes, log_end. Changed blocks wait in the cache until
// the last of the overlapping operations ends. Then they are copied to the log, the header is
// written (the commit), they are written home, and the header is cleared.
#include "kernel.h"

// The first block of the log. Entry i says where the log's block i + 1 belongs.
struct log_header {
  uint count;
  uint home[LOGSIZE - 1];
};

static struct {
  struct spinlock lock; // guards the fields below, except that a committer owns `changed`
  int active;           // operations under way
  int committing;
  int waiters;
  struct log_header changed;
} log = {.lock.name = "log"};

static uint slot_block(uint i) { return superblock.logstart + 1 + i; }

static void copy_block(uint from, uint to) {
  struct buf *source = block_read(from), *copy = block_claim(to);

  memmove(copy->data, source->data, BSIZE);
  disk_write(copy);
  block_release(copy);
  block_release(source);
}

static void write_header(void) {
  struct buf *b = block_claim(superblock.logstart);

  memset(b->data, 0, BSIZE);
  memmove(b->data, &log.changed, sizeof(uint) * (1 + log.changed.count));
  disk_write(b);
  block_release(b);
}

// Finishes a commit that a crash cut short.
void log_recover(void) {
  struct buf *b = block_read(superblock.logstart);
  struct log_header found = *(struct log_header *)b->data;

  block_release(b);
  if (found.count > COUNT(found.home))
    panic("log_recover: bad header");
  for (uint i = 0; i < found.count; i++)
    copy_block(slot_block(i), found.home[i]);
  if (found.count > 0)
    write_header();
}

static void commit(void) {
  for (uint i = 0; i < log.changed.count; i++)
    copy_block(log.changed.home[i], slot_block(i));
  write_header();
  for (uint i = 0; i < log.changed.count; i++) {
    struct buf *b = block_read(log.changed.home[i]);
    disk_write(b);
    block_add_refs(b, -1);
    block_release(b);
  }
  log.changed.count = 0;
  write_header();
}

// Whether the log could take the worst case of every operation under way, and of one more.
static int has_room(void) {
  return log.changed.count + (log.active + 1) * MAXOPBLOCKS < min(superblock.nlog, LOGSIZE);
}

// May sleep until other operations end, so the caller must hold no inode's lock.
void log_begin(void) {
  acquire(&log.lock);
  log.waiters++;
  while (log.committing || !has_room())
    sleep(&log, &log.lock);
  log.waiters--;
  log.active++;
  release(&log.lock);
}

// Notes that a locked block has changed. The log's reference keeps it cached until the commit.
void log_write(struct buf *b) {
  uint i = 0;

  acquire(&log.lock);
  while (i < log.changed.count && log.changed.home[i] != b->blockno)
    i++;
  if (log.active == 0 || i == COUNT(log.changed.home))
    panic("log_write: outside an operation, or too big");
  if (i == log.changed.count) {
    log.changed.home[log.changed.count++] = b->blockno;
    block_add_refs(b, 1);
  }
  release(&log.lock);
}

void log_end(void) {
  acquire(&log.lock);
  if (--log.active == 0 && log.changed.count > 0) {
    log.committing = 1; // keeps new operations out while the spinlock is dropped for the disk
    release(&log.lock);
    commit();
    acquire(&log.lock);
    log.committing = 0;
  }
  if (log.waiters > 0)
    wakeup(&log);
  release(&log.lock);
}
