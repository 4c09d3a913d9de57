// test: threads can use malloc at once, and a thread's stack is not reused while it stands on it
// needs: library-threads
// rule: beyond
#include "types.h"
#include "user.h"
#include "threads.h"

// As big as a thread's stack and its padding, so that it takes the place of one just freed.
#define WORDS 2048
#define FRAME_WORDS 64

static volatile uint *volatile blocks[2];

// Not an address, so that a thread which returns through it traps.
static uint mark(int owner) { return 0x7eadbee0 + owner; }

// The word to mark after word i. Only the ends of pages and of the block are marked, since that
// is where a stack has its frames, and every word that races is one more place to preempt.
static int next_word(volatile uint *block, int i) {
  int to_end = (4096 - (uint)&block[++i] % 4096) / sizeof(uint);

  if (to_end > WORDS - i)
    to_end = WORDS - i;
  return to_end > FRAME_WORDS ? i + to_end - FRAME_WORDS : i;
}

static void allocate(void *arg) {
  int me = (int)arg;
  volatile uint *block = blocks[me] = malloc(WORDS * sizeof(uint));

  for (int i = 0; block && i < WORDS; i = next_word(block, i))
    block[i] = mark(me);
}

static int intact(int owner) {
  volatile uint *block = blocks[owner];

  for (int i = 0; i < WORDS; i = next_word(block, i))
    if (block[i] != mark(owner))
      return 0;
  return 1;
}

static const char *check(void) {
  if (spawn_library_thread(allocate, (void *)0) < 0 ||
      spawn_library_thread(allocate, (void *)1) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_library_thread() < 0 || join_library_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (!blocks[0] || !blocks[1])
    return "FAIL: malloc returned 0\n";
  return intact(0) && intact(1) ? "PASS\n" : "FAIL: someone else wrote to a thread's block\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}

// hint: If thread_create follows rule 10 to the letter, the recipe itself is the cause: the thread
// hint: frees the stack that it stands on, which a sibling's malloc may then be given. Free it in a
// hint: library thread_join, once the kernel's join has returned. Programs that call plain join
// hint: must then call that, or they leak stacks. malloc and free also need a lock.
