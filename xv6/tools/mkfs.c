// mkfs IMAGE FILE...: makes a disk whose root directory holds the files. Each is named without
// its directories and without a leading underscore. This runs on the host, which must be
// little-endian.
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fs.h"
#include "param.h"
#include "stat.h"

enum {
  INODES = 200,
  LOG_START = SUPERBLOCK + 1,
  INODE_START = LOG_START + LOGSIZE,
  BITMAP_START = INODE_START + INODES / IPB + 1,
  DATA_START = BITMAP_START + FSSIZE / BPB + 1,
};

static union {
  uchar bytes[BSIZE];
  uint numbers[NINDIRECT];
  struct dinode inodes[IPB];
  struct superblock super;
} disk[FSSIZE];

static uint blocks_used = DATA_START;
static struct dirent root[INODES];
static uint root_entries;

static void fail(const char *subject, const char *problem) {
  fprintf(stderr, "mkfs: %s: %s\n", subject, problem);
  exit(1);
}

static uint next_block(const char *path) {
  if (blocks_used == FSSIZE)
    fail(path, "the disk is full (see FSSIZE in param.h)");
  return blocks_used++;
}

static void store(const char *path, uint inum, short type, const void *contents, uint size) {
  struct dinode *inode = &disk[INODE_START + inum / IPB].inodes[inum % IPB];

  *inode = (struct dinode){.type = type, .nlink = 1, .size = size};
  for (uint index = 0; index * BSIZE < size; index++) {
    if (index == NDIRECT)
      inode->addrs[NDIRECT] = next_block(path);
    uint block = next_block(path), left = size - index * BSIZE;
    if (index < NDIRECT)
      inode->addrs[index] = block;
    else
      disk[inode->addrs[NDIRECT]].numbers[index - NDIRECT] = block;
    memcpy(disk[block].bytes, (const char *)contents + index * BSIZE, left < BSIZE ? left : BSIZE);
  }
}

static void add_entry(const char *name, uint inum) {
  if (root_entries == INODES)
    fail(name, "too many files");
  for (uint i = 0; i < root_entries; i++)
    if (strncmp(root[i].name, name, DIRSIZ) == 0)
      fail(name, "two files have this name (only 14 characters count)");
  root[root_entries].inum = inum;
  memcpy(root[root_entries++].name, name, strnlen(name, DIRSIZ));
}

static void add_file(const char *path, uint inum) {
  static char contents[MAXFILE * BSIZE + 1];
  const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
  FILE *file = fopen(path, "rb");

  if (!file)
    fail(path, strerror(errno));
  size_t size = fread(contents, 1, sizeof contents, file);
  if (ferror(file))
    fail(path, strerror(errno));
  if (size == sizeof contents)
    fail(path, "too big for this file system");
  fclose(file);
  add_entry(name + (name[0] == '_'), inum);
  store(path, inum, T_FILE, contents, size);
}

int main(int argc, char **argv) {
  if (argc < 2)
    fail("usage", "mkfs IMAGE FILE...");

  disk[SUPERBLOCK].super = (struct superblock){
      .size = FSSIZE, .nblocks = FSSIZE - DATA_START, .ninodes = INODES, .nlog = LOGSIZE,
      .logstart = LOG_START, .inodestart = INODE_START, .bmapstart = BITMAP_START};
  add_entry(".", ROOTINO);
  add_entry("..", ROOTINO);
  for (int i = 2; i < argc; i++)
    add_file(argv[i], ROOTINO + i - 1);
  store("/", ROOTINO, T_DIR, root, root_entries * sizeof root[0]);
  for (uint block = 0; block < blocks_used; block++)
    disk[BITMAP_START + block / BPB].bytes[block % BPB / 8] |= 1 << block % 8;

  FILE *image = fopen(argv[1], "wb");
  if (!image || fwrite(disk, sizeof disk, 1, image) != 1 || fclose(image) != 0)
    fail(argv[1], strerror(errno));
  return 0;
}
