#pragma once
#include "fcntl.h"
#include "param.h"
#include "stat.h"
#include "user.h"

struct check {
  const char *name;
  void (*run)(void);
};

// Each list ends with an empty entry.
extern const struct check process_checks[], file_checks[], thread_checks[], lock_checks[],
    memory_checks[];

#define CHECK(function) {#function, function}
#define EXPECT(condition) ((condition) ? (void)0 : failed(__FILE__, __LINE__))

#define FAILED_SBRK ((char *)-1)
#define KERNEL_ADDRESS ((void *)0x80100000)

// Long enough, in ticks, for other threads to get to where they block.
#define SETTLE 3

// Reports a failure from any thread or child of a check, and ends the caller.
__attribute__((noreturn)) void failed(const char *file, int line);

// Grows the address space by whole, aligned pages, and returns the first.
char *fresh_pages(int count);

// Starts fn(0) in a thread or in a child process, and returns its id.
int in_thread(void (*fn)(void *));
int in_child(void (*fn)(void *));

// The same, and waits for it.
void finish_in_thread(void (*fn)(void *));
void finish_in_child(void (*fn)(void *));

void join_all(int count);
void do_nothing(void *unused);

// Waits for another thread to set a flag.
void await(volatile int *flag);
