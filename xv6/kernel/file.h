// The file system, from the bottom up: blocks, inodes, open files, descriptors.
#pragma once
#include "fs.h"
#include "lock.h"
#include "param.h"

struct stat;

struct buf {
  uint blockno; // this, refs and last_used are guarded by bcache.lock
  int refs;
  uint last_used;
  struct sleeplock lock; // guards valid and data
  int valid;
  enum { DISK_IDLE, DISK_READ, DISK_WRITE } request; // this and next are guarded by disk.lock
  struct buf *next;
  uchar data[BSIZE];
};

struct inode {
  uint inum; // this and refs are guarded by icache.lock
  int refs;
  struct sleeplock lock; // guards valid, disk and the contents; a directory before its entries
  int valid;
  struct dinode disk;
};

// Only refs and offset change once a file has a descriptor.
struct file {
  int refs; // guarded by ftable.lock
  enum { FILE_NONE, FILE_PIPE, FILE_DISK, FILE_CONSOLE } kind;
  char readable, writable;
  struct pipe *pipe;
  struct inode *inode;
  uint offset; // guarded by the inode's lock
};

// The descriptors and the current directory, which the threads of a process share.
struct fdtable {
  struct spinlock lock; // guards the fields below
  int refs;             // 0 when the slot is free
  struct file *ofile[NOFILE];
  struct inode *cwd;
};

// ide.c
void disk_init(void);
void disk_read(struct buf *b);
void disk_write(struct buf *b);
void disk_interrupt(void);

// bcache.c
void bcache_init(void);
struct buf *block_claim(uint blockno);
struct buf *block_read(uint blockno);
void block_release(struct buf *b);
void block_add_refs(struct buf *b, int change);

// log.c
void log_recover(void);
void log_begin(void);
void log_write(struct buf *b);
void log_end(void);

// blocks.c
extern struct superblock superblock;
void fs_mount(void);
uint block_alloc(void);
void block_free(uint blockno);

// inode.c
void icache_init(void);
struct inode *inode_get(uint inum);
struct inode *inode_alloc(short type);
struct inode *inode_dup(struct inode *ip);
void inode_put(struct inode *ip);
void inode_lock(struct inode *ip);
void inode_unlock(struct inode *ip);
void inode_unlock_put(struct inode *ip);
void inode_save(struct inode *ip);
int inode_read(struct inode *ip, void *to, uint offset, uint n);
int inode_write(struct inode *ip, const void *from, uint offset, uint n);

// path.c
struct inode *path_lookup(const char *path);
struct inode *path_create(const char *path, short type, short major, short minor);
int path_link(const char *old, const char *fresh);
int path_unlink(const char *path);

// pipe.c
int pipe_open(struct file **reader, struct file **writer);
void pipe_close(struct pipe *pipe, int write_end);
int pipe_read(struct pipe *pipe, char *to, int n);
int pipe_write(struct pipe *pipe, const char *from, int n);

// console.c
int consoleread(struct inode *ip, char *buf, int n);
int consolewrite(struct inode *ip, const char *buf, int n);

// file.c
struct file *file_alloc(void);
struct file *file_open(const char *path, int mode);
struct file *file_dup(struct file *f);
void file_put(struct file *f);
int file_read(struct file *f, char *to, int n);
int file_write(struct file *f, const char *from, int n);
int file_stat(struct file *f, struct stat *st);

// fdtable.c
void fdtables_init(void);
struct fdtable *fdtable_alloc(void);
struct fdtable *fdtable_copy(struct fdtable *table);
struct fdtable *fdtable_share(struct fdtable *table);
void fdtable_put(struct fdtable *table);
int fd_install(struct file *f);
struct file *fd_get(int fd);
int fd_close(int fd);
struct inode *cwd_get(void);
struct inode *cwd_swap(struct inode *dir);
