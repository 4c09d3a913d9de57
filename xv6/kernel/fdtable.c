// Descriptor tables. Putting a file or an inode may sleep, so it never happens under the lock.
#include "kernel.h"

// A thread in exec has two for a moment.
static struct fdtable fdtables[2 * NPROC];

void fdtables_init(void) {
  for (uint i = 0; i < COUNT(fdtables); i++)
    fdtables[i].lock.name = "fdtable";
}

// An empty table with one reference.
struct fdtable *fdtable_alloc(void) {
  for (struct fdtable *table = fdtables; table < fdtables + COUNT(fdtables); table++) {
    acquire(&table->lock);
    int was_free = table->refs == 0;
    if (was_free)
      table->refs = 1;
    release(&table->lock);
    if (was_free)
      return table;
  }
  panic("fdtable_alloc: none free");
}

struct fdtable *fdtable_copy(struct fdtable *table) {
  struct fdtable *copy = fdtable_alloc();

  acquire(&table->lock);
  for (int fd = 0; fd < NOFILE; fd++)
    copy->ofile[fd] = table->ofile[fd] ? file_dup(table->ofile[fd]) : 0;
  copy->cwd = inode_dup(table->cwd);
  release(&table->lock);
  return copy;
}

struct fdtable *fdtable_share(struct fdtable *table) {
  acquire(&table->lock);
  table->refs++;
  release(&table->lock);
  return table;
}

// The last thread to leave closes everything, from a copy: the slot is free to be used again.
void fdtable_put(struct fdtable *table) {
  acquire(&table->lock);
  int last = --table->refs == 0;
  struct fdtable left = *table;
  release(&table->lock);
  if (!last)
    return;

  for (int fd = 0; fd < NOFILE; fd++)
    if (left.ofile[fd])
      file_put(left.ofile[fd]);
  log_begin();
  inode_put(left.cwd);
  log_end();
}

static int lowest_free(struct fdtable *table) {
  for (int fd = 0; fd < NOFILE; fd++)
    if (!table->ofile[fd])
      return fd;
  return -1;
}

// Gives the caller's reference to the lowest free descriptor, or drops it and returns -1.
// Finding the descriptor and filling it are one step, so two threads never get the same one.
int fd_install(struct file *f) {
  struct fdtable *table = myproc()->files;

  acquire(&table->lock);
  int fd = lowest_free(table);
  if (fd >= 0)
    table->ofile[fd] = f;
  release(&table->lock);
  if (fd < 0)
    file_put(f);
  return fd;
}

// A new reference to the file behind a descriptor, or 0.
struct file *fd_get(int fd) {
  struct fdtable *table = myproc()->files;

  if (fd < 0 || fd >= NOFILE)
    return 0;
  acquire(&table->lock);
  struct file *f = table->ofile[fd] ? file_dup(table->ofile[fd]) : 0;
  release(&table->lock);
  return f;
}

int fd_close(int fd) {
  struct fdtable *table = myproc()->files;

  if (fd < 0 || fd >= NOFILE)
    return -1;
  acquire(&table->lock);
  struct file *f = table->ofile[fd];
  table->ofile[fd] = 0;
  release(&table->lock);
  if (!f)
    return -1;
  file_put(f);
  return 0;
}

// A new reference to the current directory.
struct inode *cwd_get(void) {
  struct fdtable *table = myproc()->files;

  acquire(&table->lock);
  struct inode *dir = inode_dup(table->cwd);
  release(&table->lock);
  return dir;
}

// Trades a reference to the new current directory for one to the old.
struct inode *cwd_swap(struct inode *dir) {
  struct fdtable *table = myproc()->files;

  acquire(&table->lock);
  struct inode *old = table->cwd;
  table->cwd = dir;
  release(&table->lock);
  return old;
}
