// What the tests of every suite share.
#pragma once

#define PAGE 4096
#define NO_MEMORY ((char *)-1)

static volatile int has_failed;

static inline void say(const char *line) { write(1, line, strlen(line)); }

static inline void require(int holds, const char *failure) {
  if (holds)
    return;
  has_failed = 1;
  say(failure);
  exit();
}

static inline __attribute__((noreturn)) void pass(void) {
  if (!has_failed)
    say("PASS\n");
  for (;;)
    exit();
}

// Whole pages, which end at the break.
static inline char *take_pages(int pages) {
  int padding = -(uint)sbrk(0) % PAGE;
  char *memory = sbrk(padding + pages * PAGE);

  require(memory != NO_MEMORY, "FAIL: sbrk returned -1\n");
  return memory + padding;
}
