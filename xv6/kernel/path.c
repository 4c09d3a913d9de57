// Directories and paths. Everything here runs inside a log operation, since dropping an inode
// may free it. Two inodes are locked together only as a directory and then one of its entries.
#include "kernel.h"
#include "stat.h"

#define ENTRY_SIZE sizeof(struct dirent)

static int read_entry(struct inode *dir, uint offset, struct dirent *entry) {
  return inode_read(dir, entry, offset, ENTRY_SIZE) == ENTRY_SIZE;
}

static int write_entry(struct inode *dir, uint offset, const char *name, uint inum) {
  struct dirent entry = {.inum = inum};

  for (int i = 0; i < DIRSIZ && name[i]; i++)
    entry.name[i] = name[i];
  return inode_write(dir, &entry, offset, ENTRY_SIZE) == ENTRY_SIZE ? 0 : -1;
}

// Looks for a name in a locked directory, a block's worth of entries at a time. Returns its
// inode number and sets *offset to its place; or returns 0 and sets *offset to a free place.
static uint find_entry(struct inode *dir, const char *name, uint *offset) {
  struct dirent batch[BSIZE / ENTRY_SIZE];

  *offset = dir->disk.size;
  for (uint start = 0; start < dir->disk.size; start += sizeof batch) {
    uint count = inode_read(dir, batch, start, sizeof batch) / ENTRY_SIZE;
    for (uint i = 0; i < count; i++) {
      uint here = start + i * ENTRY_SIZE;
      if (batch[i].inum == 0) {
        *offset = min(*offset, here);
      } else if (strncmp(batch[i].name, name, DIRSIZ) == 0) {
        *offset = here;
        return batch[i].inum;
      }
    }
  }
  return 0;
}

static int is_dot_or_dotdot(const char *name) {
  return strncmp(name, ".", DIRSIZ) == 0 || strncmp(name, "..", DIRSIZ) == 0;
}

static int is_empty(struct inode *dir) {
  struct dirent entry;

  for (uint offset = 0; read_entry(dir, offset, &entry); offset += ENTRY_SIZE)
    if (entry.inum && !is_dot_or_dotdot(entry.name))
      return 0;
  return 1;
}

// Takes the first name off *path, cut to DIRSIZ, and any slashes around it.
static void take_name(const char **path, char name[DIRSIZ + 1]) {
  const char *at = *path;
  int length = 0;

  while (*at == '/')
    at++;
  for (; *at && *at != '/'; at++)
    if (length < DIRSIZ)
      name[length++] = *at;
  name[length] = 0;
  while (*at == '/')
    at++;
  *path = at;
}

// Unlocks and drops a directory, and returns its entry inum unlocked, or 0. The reference is
// taken first, while the entry cannot be removed.
static struct inode *step_into(struct inode *dir, uint inum) {
  struct inode *ip = inum ? inode_get(inum) : 0;

  inode_unlock_put(dir);
  return ip;
}

// Returns, locked, the directory that holds the last name of a path, and that name; or 0. A
// removed directory counts as missing: nothing may be made in it, and its ".." may be gone.
static struct inode *lock_parent(const char *path, char name[DIRSIZ + 1]) {
  if (*path == 0)
    return 0;
  struct inode *dir = *path == '/' ? inode_get(ROOTINO) : cwd_get();
  while (dir) {
    inode_lock(dir);
    if (dir->disk.type != T_DIR || dir->disk.nlink == 0)
      return step_into(dir, 0);
    take_name(&path, name);
    if (name[0] == 0)
      memmove(name, ".", 2); // the path was "/"
    if (*path == 0)
      break;
    uint offset;
    dir = step_into(dir, find_entry(dir, name, &offset));
  }
  return dir;
}

// The inode that a path names, unlocked, or 0.
struct inode *path_lookup(const char *path) {
  char name[DIRSIZ + 1];
  uint offset;
  struct inode *dir = lock_parent(path, name);

  return dir ? step_into(dir, find_entry(dir, name, &offset)) : 0;
}

// The inode is locked.
static void add_links(struct inode *ip, int change) {
  ip->disk.nlink += change;
  inode_save(ip);
}

// Enters a new, locked inode in a locked directory. If the disk is full it stays without links.
static int attach(struct inode *dir, uint offset, const char *name, struct inode *ip) {
  int is_directory = ip->disk.type == T_DIR;

  if (is_directory &&
      (write_entry(ip, 0, ".", ip->inum) < 0 || write_entry(ip, ENTRY_SIZE, "..", dir->inum) < 0))
    return -1;
  if (write_entry(dir, offset, name, ip->inum) < 0)
    return -1;
  add_links(ip, 1);
  if (is_directory)
    add_links(dir, 1); // for ".."
  return 0;
}

// Makes a file, directory or device, and returns it unlocked, or 0. Asked for a file, it also
// accepts one that is already there.
struct inode *path_create(const char *path, short type, short major, short minor) {
  char name[DIRSIZ + 1];
  uint offset;
  struct inode *dir = lock_parent(path, name), *ip;
  int usable;

  if (!dir)
    return 0;
  uint existing = find_entry(dir, name, &offset);
  if (existing) {
    if (!(ip = step_into(dir, existing)))
      return 0;
    inode_lock(ip);
    usable = type == T_FILE && ip->disk.type != T_DIR;
  } else {
    if (!(ip = inode_alloc(type)))
      return step_into(dir, 0);
    inode_lock(ip);
    ip->disk.major = major;
    ip->disk.minor = minor;
    usable = attach(dir, offset, name, ip) == 0;
    inode_unlock_put(dir);
  }
  inode_unlock(ip);
  if (usable)
    return ip;
  inode_put(ip);
  return 0;
}

int path_link(const char *old, const char *fresh) {
  char name[DIRSIZ + 1];
  uint offset;
  int result = -1;
  struct inode *ip = path_lookup(old);

  if (!ip)
    return -1;
  inode_lock(ip);
  int is_directory = ip->disk.type == T_DIR;
  inode_unlock(ip);

  // The file is about to be an entry of dir, so it is locked second like any other.
  struct inode *dir = is_directory ? 0 : lock_parent(fresh, name);
  if (dir) {
    inode_lock(ip);
    if (ip->disk.nlink > 0 && !find_entry(dir, name, &offset))
      result = write_entry(dir, offset, name, ip->inum);
    if (result == 0)
      add_links(ip, 1);
    inode_unlock(ip);
    inode_unlock_put(dir);
  }
  inode_put(ip);
  return result;
}

int path_unlink(const char *path) {
  char name[DIRSIZ + 1];
  uint offset;
  int result = -1;
  struct inode *dir = lock_parent(path, name);

  if (!dir)
    return -1;
  uint inum = is_dot_or_dotdot(name) ? 0 : find_entry(dir, name, &offset);
  struct inode *ip = inum ? inode_get(inum) : 0;
  if (ip) {
    inode_lock(ip);
    int is_directory = ip->disk.type == T_DIR;
    if (!is_directory || is_empty(ip)) {
      result = write_entry(dir, offset, "", 0);
      add_links(ip, -1);
      if (is_directory)
        add_links(dir, -1);
    }
    inode_unlock_put(ip);
  }
  inode_unlock_put(dir);
  return result;
}
