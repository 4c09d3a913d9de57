// The superblock, and the bitmap of blocks in use. A bitmap block's own lock guards its bits.
#include "kernel.h"

struct superblock superblock; // constant once mounted

void fs_mount(void) {
  struct buf *b = block_read(SUPERBLOCK);

  memmove(&superblock, b->data, sizeof superblock);
  block_release(b);
  if (superblock.nlog <= MAXOPBLOCKS)
    panic("no file system on the second disk");
  log_recover();
}

static void zero(uint blockno) {
  struct buf *b = block_claim(blockno);

  memset(b->data, 0, BSIZE);
  log_write(b);
  block_release(b);
}

// A zeroed block, or 0 when the disk is full.
uint block_alloc(void) {
  for (uint first = 0; first < superblock.size; first += BPB) {
    struct buf *map = block_read(superblock.bmapstart + first / BPB);
    uint count = min(BPB, superblock.size - first), bit = 0;
    while (bit < count && (map->data[bit / 8] >> bit % 8 & 1))
      bit += map->data[bit / 8] == 0xff ? 8 : 1;
    if (bit < count) {
      map->data[bit / 8] |= 1 << bit % 8;
      log_write(map);
    }
    block_release(map);
    if (bit < count) {
      zero(first + bit);
      return first + bit;
    }
  }
  return 0;
}

void block_free(uint blockno) {
  struct buf *map = block_read(superblock.bmapstart + blockno / BPB);
  uchar *byte = &map->data[blockno % BPB / 8], mask = 1 << blockno % 8;

  if (!(*byte & mask))
    panic("block_free: already free");
  *byte &= ~mask;
  log_write(map);
  block_release(map);
}
