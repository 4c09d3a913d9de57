#pragma once

#define PGSIZE 4096
#define KSTACKSIZE PGSIZE

#define NCPU 8
#define NPROC 64       // processes and threads together
#define NOFILE 16      // descriptors in one table
#define NFILE 100      // open files in the system
#define NINODE 50      // inodes in use at once
#define NBUF 64        // cached disk blocks; must exceed LOGSIZE, which the log can pin
#define MAXARG 32      // arguments of exec
#define MAXPATH 256    // bytes in a path, with its terminator
#define MAXOPBLOCKS 10 // blocks that one file system operation may change
#define LOGSIZE 30     // blocks of the log, with its header
#define FSSIZE 2000    // blocks on the disk that mkfs makes

#define ROOTDEV 1 // the IDE drive that holds the file system
#define CONSOLE 1 // the console's major device number
