// selftest [NAME...]: checks the system calls and the library, errors included.
//
// Each check runs in a process of its own, and reports through a pipe. It has passed if it got
// to its end and nothing that it started complained.
#include "selftest.h"

#define FINISHED '.'
#define COMPLAINT '!'

static int report_fd;

static void report(char mark) { write(report_fd, &mark, 1); }

void failed(const char *file, int line) {
  printf(1, "%s:%d: not as expected\n", file, line);
  report(COMPLAINT);
  exit();
}

char *fresh_pages(int count) {
  int padding = -(uint)sbrk(0) % PGSIZE;
  char *start = sbrk(padding + count * PGSIZE);

  EXPECT(start != FAILED_SBRK);
  return start + padding;
}

int in_thread(void (*fn)(void *)) {
  int id = thread_create(fn, 0);

  EXPECT(id > 0);
  return id;
}

int in_child(void (*fn)(void *)) {
  int pid = fork();

  EXPECT(pid >= 0);
  if (pid == 0) {
    fn(0);
    exit();
  }
  return pid;
}

void finish_in_thread(void (*fn)(void *)) {
  int id = in_thread(fn);

  EXPECT(join() == id);
}

void finish_in_child(void (*fn)(void *)) {
  int pid = in_child(fn);

  EXPECT(wait() == pid);
}

void join_all(int count) {
  while (count-- > 0)
    EXPECT(join() > 0);
}

void do_nothing(void *unused) {}

void await(volatile int *flag) {
  while (!*flag)
    sleep(1);
}

static int passes(const struct check *check) {
  int ends[2], finished = 0, complaints = 0;
  char mark;

  if (pipe(ends) < 0)
    return 0;
  report_fd = ends[1];
  if (fork() == 0) {
    close(ends[0]);
    check->run();
    report(FINISHED);
    exit();
  }
  close(ends[1]);
  while (read(ends[0], &mark, 1) == 1) {
    finished += mark == FINISHED;
    complaints += mark == COMPLAINT;
  }
  close(ends[0]);
  wait();
  return finished == 1 && complaints == 0;
}

static int is_wanted(const char *name, char **wanted) {
  for (char **candidate = wanted; *candidate; candidate++)
    if (strcmp(*candidate, name) == 0)
      return 1;
  return *wanted == 0;
}

int main(int argc, char **argv) {
  static const struct check *const lists[] = {process_checks, file_checks,   thread_checks,
                                              lock_checks,    memory_checks, 0};
  int total = 0, failures = 0;

  for (const struct check *const *list = lists; *list; list++) {
    for (const struct check *check = *list; check->name; check++) {
      if (!is_wanted(check->name, argv + 1))
        continue;
      int passed = passes(check);
      printf(1, "%s %s\n", passed ? "ok  " : "FAIL", check->name);
      total++;
      failures += !passed;
    }
  }
  if (total == 0)
    printf(1, "FAIL: no check has that name\n");
  else if (failures > 0)
    printf(1, "FAIL: %d of %d checks\n", failures, total);
  else
    printf(1, "PASS: %d checks\n", total);
  exit();
}
