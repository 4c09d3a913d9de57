// Open files: one interface to pipes, the disk and the console.
#include "fcntl.h"
#include "kernel.h"
#include "stat.h"

// How much of a write fits one log operation. Of its blocks, the inode and the indirect block
// take one each, the bitmap two, and a start in mid-block one more.
#define BYTES_PER_OPERATION ((MAXOPBLOCKS - 5) * BSIZE)

static struct {
  struct spinlock lock;
  struct file file[NFILE];
} ftable = {.lock.name = "ftable"};

// A blank file with one reference, or 0.
struct file *file_alloc(void) {
  struct file *found = 0;

  acquire(&ftable.lock);
  for (int i = 0; i < NFILE && !found; i++)
    if (ftable.file[i].refs == 0)
      found = &ftable.file[i];
  if (found)
    *found = (struct file){.refs = 1};
  release(&ftable.lock);
  return found;
}

struct file *file_dup(struct file *f) {
  acquire(&ftable.lock);
  f->refs++;
  release(&ftable.lock);
  return f;
}

void file_put(struct file *f) {
  acquire(&ftable.lock);
  int last = --f->refs == 0;
  struct pipe *pipe = f->pipe; // read now: once the lock is gone the slot may be reused
  struct inode *ip = f->inode;
  int write_end = f->writable;
  release(&ftable.lock);

  if (last && pipe)
    pipe_close(pipe, write_end);
  if (last && ip) {
    log_begin();
    inode_put(ip);
    log_end();
  }
}

// Directories are read-only, and the console is the only device.
static void choose_kind(struct file *f) {
  struct dinode *node = &f->inode->disk;

  inode_lock(f->inode);
  if (node->type == T_FILE || (node->type == T_DIR && !f->writable))
    f->kind = FILE_DISK;
  else if (node->type == T_DEV && node->major == CONSOLE)
    f->kind = FILE_CONSOLE;
  inode_unlock(f->inode);
}

struct file *file_open(const char *path, int mode) {
  struct file *f = file_alloc();

  if (!f)
    return 0;
  f->readable = !(mode & O_WRONLY);
  f->writable = (mode & (O_WRONLY | O_RDWR)) != 0;
  log_begin();
  f->inode = mode & O_CREATE ? path_create(path, T_FILE, 0, 0) : path_lookup(path);
  log_end();
  if (f->inode)
    choose_kind(f);
  if (f->kind != FILE_NONE)
    return f;
  file_put(f);
  return 0;
}

int file_read(struct file *f, char *to, int n) {
  if (!f->readable)
    return -1;
  if (f->kind == FILE_PIPE)
    return pipe_read(f->pipe, to, n);
  if (f->kind == FILE_CONSOLE)
    return consoleread(f->inode, to, n);

  inode_lock(f->inode);
  int got = inode_read(f->inode, to, f->offset, n);
  f->offset += got;
  inode_unlock(f->inode);
  return got;
}

int file_write(struct file *f, const char *from, int n) {
  if (!f->writable)
    return -1;
  if (f->kind == FILE_PIPE)
    return pipe_write(f->pipe, from, n);
  if (f->kind == FILE_CONSOLE)
    return consolewrite(f->inode, from, n);

  for (int done = 0, piece; done < n; done += piece) {
    piece = min(n - done, BYTES_PER_OPERATION);
    log_begin();
    inode_lock(f->inode);
    int written = inode_write(f->inode, from + done, f->offset, piece);
    f->offset += written;
    inode_unlock(f->inode);
    log_end();
    if (written < piece)
      return -1;
  }
  return n;
}

int file_stat(struct file *f, struct stat *st) {
  struct inode *ip = f->inode;

  if (!ip)
    return -1;
  inode_lock(ip);
  *st = (struct stat){ip->disk.type, ROOTDEV, ip->inum, ip->disk.nlink, ip->disk.size};
  inode_unlock(ip);
  return 0;
}
