#include "user.h"

int main(int argc, char **argv) {
  for (char **word = argv + 1; *word; word++)
    printf(1, word[1] ? "%s " : "%s\n", *word);
  if (argc < 2)
    printf(1, "\n");
  exit();
}
