// test: once sbrk has taken a page away, no thread on any CPU can still use it
// extra: yes
// expects: user-trap
#include "types.h"
#include "user.h"
#include "threads.h"

#define PAGE 4096

static volatile char *page;
static volatile int gone, refused, survived;

// If the page goes first, one of the two writes must kill this thread.
static void use_page(void *unused) {
  *page = 1; // puts the page in this CPU's TLB
  uptime();  // a trip through the kernel, which gives the other thread its chance
  if (gone) {
    *page = 2;
    survived = 1;
  }
}

static void remove_page(void *unused) {
  if (sbrk(-PAGE) == (char *)-1)
    refused = 1;
  else
    gone = 1;
}

static const char *check(void) {
  int padding = -(uint)sbrk(0) % PAGE;
  char *start = sbrk(padding + PAGE);

  if (start == (char *)-1)
    return "FAIL: sbrk cannot grow\n";
  page = start + padding;
  if (spawn_thread(use_page, 0) < 0 || spawn_thread(remove_page, 0) < 0)
    return "FAIL: cannot create a thread\n";
  if (join_thread() < 0 || join_thread() < 0)
    return "FAIL: cannot join a thread\n";
  if (refused)
    return "FAIL: sbrk cannot shrink\n";
  return survived ? "FAIL: a thread wrote to a page that was gone\n" : "PASS\n";
}

int main(void) {
  const char *verdict = check();

  write(1, verdict, strlen(verdict));
  exit();
}
