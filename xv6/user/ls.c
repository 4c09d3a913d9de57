// Prints the name, type, inode number and size of each file.
#include "fs.h"
#include "operands.h"
#include "param.h"
#include "stat.h"

static void show(const char *name, struct stat *st) {
  static const char padding[DIRSIZ + 1] = "              ";
  uint length = strlen(name);

  printf(1, "%s%s %d %d %d\n", name, padding + (length < DIRSIZ ? length : DIRSIZ), st->type,
         st->ino, st->size);
}

// open has accepted the directory's path, so that is shorter than MAXPATH.
static void show_entries(int fd, const char *directory) {
  char path[MAXPATH + DIRSIZ + 1];
  char *name = strcpy(path, directory) + strlen(directory) + 1;
  struct dirent entry;
  struct stat st;

  name[-1] = '/';
  name[DIRSIZ] = 0;
  while (read(fd, &entry, sizeof entry) > 0) {
    memmove(name, entry.name, DIRSIZ);
    if (entry.inum && stat(path, &st) == 0)
      show(name, &st);
    else if (entry.inum)
      printf(2, "ls: cannot open %s\n", path);
  }
}

static void list(int fd, const char *path) {
  struct stat st;

  fstat(fd, &st);
  if (st.type == T_DIR)
    show_entries(fd, path);
  else
    show(path, &st);
}

int main(int argc, char **argv) {
  char *here[] = {".", 0};

  for_each_input("ls", argc > 1 ? argv + 1 : here, list);
}
