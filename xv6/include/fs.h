// The disk format, in order: an unused block, the superblock, the log, the inodes, the bitmap
// of blocks in use, and data. Numbers are little-endian.
#pragma once
#include "types.h"

#define BSIZE 512
#define SUPERBLOCK 1
#define ROOTINO 1

struct superblock {
  uint size;    // all blocks
  uint nblocks; // data blocks
  uint ninodes;
  uint nlog;
  uint logstart;
  uint inodestart;
  uint bmapstart;
};

#define NDIRECT 12
#define NINDIRECT (BSIZE / sizeof(uint))
#define MAXFILE (NDIRECT + NINDIRECT) // in blocks

struct dinode {
  short type; // T_*, or 0 when free
  short major;
  short minor;
  short nlink;
  uint size;
  uint addrs[NDIRECT + 1]; // the last names a block of further block numbers
};

#define IPB (BSIZE / sizeof(struct dinode)) // inodes per block
#define BPB (BSIZE * 8)                     // bitmap bits per block

#define DIRSIZ 14

// A directory is a file of these.
struct dirent {
  ushort inum;       // 0 when free
  char name[DIRSIZ]; // not terminated when full
};
