// Inodes. A reference keeps one in memory and on the disk; its lock gives the right to look
// inside. Whatever may change the disk, inode_put included, runs inside a log operation.
#include "kernel.h"

static struct {
  struct spinlock lock;
  struct inode inode[NINODE];
} icache = {.lock.name = "icache"};

void icache_init(void) {
  for (int i = 0; i < NINODE; i++)
    icache.inode[i].lock.lk.name = "inode";
}

static struct buf *read_home(uint inum) { return block_read(superblock.inodestart + inum / IPB); }

static struct dinode *within(struct buf *home, uint inum) {
  return (struct dinode *)home->data + inum % IPB;
}

// A reference to inode inum, or 0 if too many are in use. It does not touch the disk.
struct inode *inode_get(uint inum) {
  struct inode *found = 0, *spare = 0;

  acquire(&icache.lock);
  for (struct inode *ip = icache.inode; ip < icache.inode + NINODE && !found; ip++) {
    if (ip->inum == inum)
      found = ip;
    else if (ip->refs == 0 && !spare)
      spare = ip;
  }
  if (!found && spare) {
    found = spare;
    found->inum = inum;
    found->valid = 0;
  }
  if (found)
    found->refs++;
  release(&icache.lock);
  return found;
}

// An empty inode with no links yet, or 0.
struct inode *inode_alloc(short type) {
  for (uint inum = ROOTINO + 1; inum < superblock.ninodes; inum++) {
    struct buf *home = read_home(inum);
    int is_free = within(home, inum)->type == 0;
    struct inode *ip = is_free ? inode_get(inum) : 0;
    if (ip) {
      *within(home, inum) = (struct dinode){.type = type};
      log_write(home);
    }
    block_release(home);
    if (is_free)
      return ip;
  }
  return 0;
}

struct inode *inode_dup(struct inode *ip) {
  acquire(&icache.lock);
  ip->refs++;
  release(&icache.lock);
  return ip;
}

void inode_lock(struct inode *ip) {
  acquiresleep(&ip->lock);
  if (ip->valid)
    return;
  struct buf *home = read_home(ip->inum);
  ip->disk = *within(home, ip->inum);
  block_release(home);
  ip->valid = 1;
}

void inode_unlock(struct inode *ip) { releasesleep(&ip->lock); }

// Writes a locked inode's fields back.
void inode_save(struct inode *ip) {
  struct buf *home = read_home(ip->inum);

  *within(home, ip->inum) = ip->disk;
  log_write(home);
  block_release(home);
}

static void free_blocks(const uint *blocks, uint count) {
  for (uint i = 0; i < count; i++)
    if (blocks[i])
      block_free(blocks[i]);
}

static void destroy(struct inode *ip) {
  inode_lock(ip);
  if (ip->disk.addrs[NDIRECT]) {
    struct buf *indirect = block_read(ip->disk.addrs[NDIRECT]);
    free_blocks((uint *)indirect->data, NINDIRECT);
    block_release(indirect);
  }
  free_blocks(ip->disk.addrs, NDIRECT + 1);
  ip->disk = (struct dinode){0};
  inode_save(ip);
  ip->valid = 0;
  inode_unlock(ip);
}

// Drops a reference, and frees an inode that has neither references nor links left.
void inode_put(struct inode *ip) {
  acquire(&icache.lock);
  // With the only reference, nobody else can hold the inode's lock: its fields are safe to read,
  // and destroy does not wait for it. The test is repeated because once the inode is free on the
  // disk, someone may make a new file of it and remove that too.
  while (ip->refs == 1 && ip->valid && ip->disk.nlink == 0) {
    release(&icache.lock);
    destroy(ip);
    acquire(&icache.lock);
  }
  ip->refs--;
  release(&icache.lock);
}

void inode_unlock_put(struct inode *ip) {
  inode_unlock(ip);
  inode_put(ip);
}

// The disk block that holds block index of a file. A missing one is added; 0 means a full disk.
static uint locate(struct inode *ip, uint index) {
  uint *slot = &ip->disk.addrs[min(index, NDIRECT)];

  if (*slot == 0)
    *slot = block_alloc();
  if (index < NDIRECT || *slot == 0)
    return *slot;

  struct buf *indirect = block_read(*slot);
  slot = (uint *)indirect->data + (index - NDIRECT);
  if (*slot == 0 && (*slot = block_alloc()) != 0)
    log_write(indirect);
  uint blockno = *slot;
  block_release(indirect);
  return blockno;
}

// Reads from a locked inode, and returns how many bytes there were. Files have no holes, so
// this never adds a block.
int inode_read(struct inode *ip, void *to, uint offset, uint n) {
  n = offset < ip->disk.size ? min(n, ip->disk.size - offset) : 0;
  for (uint done = 0, piece; done < n; done += piece, offset += piece) {
    struct buf *b = block_read(locate(ip, offset / BSIZE));
    piece = min(n - done, BSIZE - offset % BSIZE);
    memmove((char *)to + done, b->data + offset % BSIZE, piece);
    block_release(b);
  }
  return n;
}

// Writes to a locked inode, at or before its end, and returns how many bytes fitted.
int inode_write(struct inode *ip, const void *from, uint offset, uint n) {
  uint done = 0, blockno;

  while (done < n && offset / BSIZE < MAXFILE && (blockno = locate(ip, offset / BSIZE)) != 0) {
    struct buf *b = block_read(blockno);
    uint piece = min(n - done, BSIZE - offset % BSIZE);
    memmove(b->data + offset % BSIZE, (const char *)from + done, piece);
    log_write(b);
    block_release(b);
    done += piece;
    offset += piece;
  }
  if (offset >= ip->disk.size) { // even a write that failed may have added an indirect block
    ip->disk.size = offset;
    inode_save(ip);
  }
  return done;
}
