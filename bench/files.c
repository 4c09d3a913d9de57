// Two processes that each create, write and unlink a file.
#include "types.h"
#include "user.h"
#include "fcntl.h"

int main(void) {
  int child = fork();
  char *name = child ? "parent" : "child";
  int fd = open(name, O_CREATE | O_WRONLY);

  write(fd, name, strlen(name));
  close(fd);
  unlink(name);
  if (child)
    wait();
  exit();
}
