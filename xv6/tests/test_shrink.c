// test: once sbrk has taken a page away, no thread on any CPU can still use it
// extra: yes
// expects: user-trap in use_missing_page
//
// main both adds the page and removes it, once the thread exists, so the page is the last one
// whatever the kernel does about stacks and sizes.
#include "types.h"
#include "user.h"
#include "threads.h"

#define PAGE 4096

static volatile char *volatile page;
static volatile int gone, survived;
static int added[2], touched[2];

// Must kill its caller. A trap anywhere else is the kernel's mistake.
__attribute__((noinline)) void use_missing_page(void) { *page = 2; }

static void use_page(void *unused) {
  char byte;

  read(added[0], &byte, 1);
  if (page)
    *page = 1; // puts the page in this CPU's TLB
  write(touched[1], "x", 1);
  uptime(); // a trip through the kernel, which gives main its chance
  if (gone) {
    use_missing_page();
    survived = 1;
  }
}

static const char *check(void) {
  char byte;

  if (pipe(added) < 0 || pipe(touched) < 0)
    return "FAIL: cannot make a pipe\n";
  if (spawn_thread(use_page, 0) < 0)
    return "FAIL: cannot create a thread\n";

  int padding = -(uint)sbrk(0) % PAGE;
  char *start = sbrk(padding + PAGE);
  if (start != (char *)-1)
    page = start + padding;
  write(added[1], "x", 1);
  read(touched[0], &byte, 1);
  gone = page && sbrk(-PAGE) != (char *)-1;

  if (join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (!gone)
    return "FAIL: sbrk cannot grow and then shrink\n";
  return survived ? "FAIL: a thread wrote to a page that was gone\n" : "PASS\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}
