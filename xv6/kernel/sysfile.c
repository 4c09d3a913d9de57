// The system calls about files. One that takes a descriptor holds its own reference to the file
// while it works, since a sibling may close the descriptor at any moment.
#include "kernel.h"
#include "stat.h"

struct transfer {
  int fd;
  char *buf;
  int n;
};

static struct file *fetch_transfer(struct transfer *args) {
  if (fetch_args(args, sizeof *args) < 0 || pin_user(args->buf, args->n) < 0)
    return 0;
  return fd_get(args->fd);
}

// For the calls whose only argument is a path.
static int fetch_path(char *path) {
  char *user_path;

  return fetch_args(&user_path, sizeof user_path) < 0 ? -1 : fetch_string(path, user_path, MAXPATH);
}

int sys_read(void) {
  struct transfer args;
  struct file *f = fetch_transfer(&args);

  if (!f)
    return -1;
  int result = cow_unshare(args.buf, args.n) < 0 ? -1 : file_read(f, args.buf, args.n);
  file_put(f);
  return result;
}

int sys_write(void) {
  struct transfer args;
  struct file *f = fetch_transfer(&args);

  if (!f)
    return -1;
  int result = file_write(f, args.buf, args.n);
  file_put(f);
  return result;
}

int sys_fstat(void) {
  struct { int fd; struct stat *st; } args;

  if (fetch_args(&args, sizeof args) < 0 || pin_user(args.st, sizeof *args.st) < 0)
    return -1;
  struct file *f = fd_get(args.fd);
  if (!f)
    return -1;
  int result = cow_unshare(args.st, sizeof *args.st) < 0 ? -1 : file_stat(f, args.st);
  file_put(f);
  return result;
}

int sys_open(void) {
  struct { char *path; int mode; } args;
  char path[MAXPATH];

  if (fetch_args(&args, sizeof args) < 0 || fetch_string(path, args.path, MAXPATH) < 0)
    return -1;
  struct file *f = file_open(path, args.mode);
  return f ? fd_install(f) : -1;
}

int sys_dup(void) {
  int fd;
  struct file *f = fetch_args(&fd, sizeof fd) < 0 ? 0 : fd_get(fd);

  return f ? fd_install(f) : -1;
}

int sys_close(void) {
  int fd;

  return fetch_args(&fd, sizeof fd) < 0 ? -1 : fd_close(fd);
}

int sys_pipe(void) {
  struct file *reader, *writer;
  int *fds;

  if (fetch_args(&fds, sizeof fds) < 0 || pin_user(fds, 2 * sizeof *fds) < 0 ||
      cow_unshare(fds, 2 * sizeof *fds) < 0 || pipe_open(&reader, &writer) < 0)
    return -1;
  int read_fd = fd_install(reader), write_fd = fd_install(writer);
  if (read_fd < 0 || write_fd < 0) {
    fd_close(read_fd);
    fd_close(write_fd);
    return -1;
  }
  fds[0] = read_fd;
  fds[1] = write_fd;
  return 0;
}

int sys_link(void) {
  struct { char *old, *fresh; } args;
  char old[MAXPATH], fresh[MAXPATH];

  if (fetch_args(&args, sizeof args) < 0 || fetch_string(old, args.old, MAXPATH) < 0 ||
      fetch_string(fresh, args.fresh, MAXPATH) < 0)
    return -1;
  log_begin();
  int result = path_link(old, fresh);
  log_end();
  return result;
}

int sys_unlink(void) {
  char path[MAXPATH];

  if (fetch_path(path) < 0)
    return -1;
  log_begin();
  int result = path_unlink(path);
  log_end();
  return result;
}

static int make_node(const char *path, short type, short major, short minor) {
  log_begin();
  struct inode *ip = path_create(path, type, major, minor);
  if (ip)
    inode_put(ip);
  log_end();
  return ip ? 0 : -1;
}

int sys_mkdir(void) {
  char path[MAXPATH];

  return fetch_path(path) < 0 ? -1 : make_node(path, T_DIR, 0, 0);
}

int sys_mknod(void) {
  struct { char *path; int major, minor; } args;
  char path[MAXPATH];

  if (fetch_args(&args, sizeof args) < 0 || fetch_string(path, args.path, MAXPATH) < 0)
    return -1;
  return make_node(path, T_DEV, args.major, args.minor);
}

int sys_chdir(void) {
  char path[MAXPATH];
  int is_directory = 0;

  if (fetch_path(path) < 0)
    return -1;
  log_begin();
  struct inode *ip = path_lookup(path);
  if (ip) {
    inode_lock(ip);
    is_directory = ip->disk.type == T_DIR;
    inode_unlock(ip);
    inode_put(is_directory ? cwd_swap(ip) : ip);
  }
  log_end();
  return is_directory ? 0 : -1;
}
