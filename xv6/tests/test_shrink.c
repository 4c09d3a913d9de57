// test: once sbrk has freed a page, no thread on any CPU can still use it
// rule: beyond
// expects: user-trap in use_missing_page
// expects: zombie
// hint: Make every CPU that runs one of the threads flush its TLB before the page is freed. It is
// hint: also safe to keep the page until the threads have gone, or to return -1 while they exist.
//
// main both adds the page and removes it, once the thread exists, so the page is the last one
// whatever the kernel does about stacks and sizes.
#include "types.h"
#include "user.h"
#include "threads.h"
#include "harness.h"

static volatile char *volatile page;
static volatile int added, touched, gone, survived;

// May kill its caller. A trap anywhere else is the kernel's mistake.
__attribute__((noinline)) void use_missing_page(void) { *page = 2; }

static void use_page(void *unused) {
  await(&added);
  *page = 1; // puts the page in this CPU's TLB
  touched = 1;
  uptime(); // a trip through the kernel, which gives main its chance
  if (gone) {
    use_missing_page();
    survived = 1;
  }
}

int main(void) {
  start(use_page, 0);
  page = take_pages(1);
  added = 1;
  await(&touched);
  int refused = sbrk(-PAGE) == NO_MEMORY;

  // The trap may end the whole program, and join may return anything for a thread that was killed.
  say("PASS\n");
  gone = !refused;
  join_thread();
  if (refused)
    say("NOTE: the kernel refuses to shrink while there are threads, which is safe\n");
  if (survived)
    say("NOTE: the kernel defers freeing a page while there are threads, which is safe\n");
  exit();
}
