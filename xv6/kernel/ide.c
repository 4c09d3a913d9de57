// The file system's IDE drive, by programmed I/O, one sector at a time.
#include "kernel.h"

enum { DATA = 0x1f0, SECTOR_COUNT = 0x1f2, SECTOR_NUMBER, DRIVE = 0x1f6, STATUS, CONTROL = 0x3f6 };
enum { COMMAND = STATUS, READ_SECTOR = 0x20, WRITE_SECTOR = 0x30 };
enum { FAILED = 0x21, BUSY = 0x80, BY_NUMBER = 0xe0 };

static struct {
  struct spinlock lock;     // guards the queue and the controller
  struct buf *first, *last; // the drive is working on the first
} disk = {.lock.name = "disk"};

static uchar settled_status(void) {
  uchar status;

  while ((status = inb(STATUS)) & BUSY)
    ;
  return status;
}

void disk_init(void) {
  settled_status();
  outb(DRIVE, BY_NUMBER | ROOTDEV << 4);
  if (inb(STATUS) == 0)
    panic("no second disk");
  outb(CONTROL, 0); // interrupts on
}

static void issue(struct buf *b) {
  settled_status();
  outb(DRIVE, BY_NUMBER | ROOTDEV << 4 | (b->blockno >> 24 & 0xf));
  outb(SECTOR_COUNT, 1);
  for (int byte = 0; byte < 3; byte++)
    outb(SECTOR_NUMBER + byte, b->blockno >> 8 * byte);
  outb(COMMAND, b->request == DISK_WRITE ? WRITE_SECTOR : READ_SECTOR);
  if (b->request == DISK_WRITE) {
    settled_status();
    outsl(DATA, b->data, BSIZE / 4);
  }
}

// Queues a request for a locked buffer, and sleeps until it is done.
static void transfer(struct buf *b, int request) {
  acquire(&disk.lock);
  b->request = request;
  b->next = 0;
  *(disk.first ? &disk.last->next : &disk.first) = b;
  disk.last = b;
  if (disk.first == b)
    issue(b);
  while (b->request != DISK_IDLE)
    sleep(b, &disk.lock);
  release(&disk.lock);
}

void disk_read(struct buf *b) { transfer(b, DISK_READ); }

void disk_write(struct buf *b) { transfer(b, DISK_WRITE); }

void disk_interrupt(void) {
  acquire(&disk.lock);
  struct buf *done = disk.first;
  if (done) {
    if (settled_status() & FAILED)
      panic("disk error");
    if (done->request == DISK_READ)
      insl(DATA, done->data, BSIZE / 4);
    done->request = DISK_IDLE;
    wakeup(done);
    disk.first = done->next;
    if (disk.first)
      issue(disk.first);
  }
  release(&disk.lock);
}
