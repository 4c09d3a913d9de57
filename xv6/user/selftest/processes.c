#include "selftest.h"

static void hello_returns_zero(void) { EXPECT(hello() == 0); }

static int global = 1;

static void change_global(void *unused) { global = 2; }

static void fork_copies_memory(void) {
  int pid = in_child(change_global);

  EXPECT(wait() == pid && global == 1);
  EXPECT(wait() == -1);
}

static void fork_fails_when_the_table_is_full(void) {
  int children = 0, pid;

  while ((pid = fork()) > 0)
    children++;
  if (pid == 0)
    exit();
  EXPECT(children > NPROC / 2 && children < NPROC);
  while (children-- > 0)
    EXPECT(wait() > 0);
  finish_in_child(do_nothing);
}

static void spin(void *unused) {
  for (;;)
    ;
}

static void doze(void *unused) { sleep(1 << 30); }

static void kill_ends_spinners_and_sleepers(void) {
  int pid = in_child(spin);

  sleep(1);
  EXPECT(kill(pid) == 0 && wait() == pid);
  pid = in_child(doze);
  sleep(1);
  EXPECT(kill(pid) == 0 && wait() == pid);
  EXPECT(kill(pid) == -1 && kill(0) == -1 && kill(1) == -1);
}

static void sleep_takes_time(void) {
  int start = uptime();

  EXPECT(sleep(2) == 0 && uptime() >= start + 2);
  EXPECT(sleep(0) == 0 && sleep(-1) == -1);
}

static void exec_passes_arguments(void) {
  char *argv[] = {"echo", "one", "two", 0}, line[16];
  int ends[2];

  EXPECT(pipe(ends) == 0);
  if (fork() == 0) {
    close(1);
    dup(ends[1]);
    exec("/echo", argv);
    EXPECT(0);
  }
  close(0);
  dup(ends[0]);
  close(ends[1]);
  EXPECT(strcmp(gets(line, sizeof line), "one two\n") == 0 && wait() > 0);
}

static void exec_rejects_bad_requests(void) {
  char *plain[] = {"echo", 0}, *wild[] = {KERNEL_ADDRESS, 0}, *many[MAXARG + 2] = {0};
  char *huge[] = {memset(fresh_pages(2), 'x', PGSIZE), 0};

  for (int i = 0; i <= MAXARG; i++)
    many[i] = "x";
  EXPECT(exec("/missing", plain) == -1 && exec("/README", plain) == -1 && exec("/", plain) == -1);
  EXPECT(exec("/echo", KERNEL_ADDRESS) == -1 && exec("/echo", wild) == -1);
  EXPECT(exec("/echo", many) == -1 && exec("/echo", huge) == -1);
}

static void read_the_kernel(void *unused) {
  global = *(volatile int *)KERNEL_ADDRESS;
  EXPECT(0);
}

static void use_a_port(void *unused) {
  asm volatile("outb %al, $0x80");
  EXPECT(0);
}

static void faults_kill_only_the_culprit(void) {
  finish_in_child(read_the_kernel);
  finish_in_child(use_a_port);
}

static void bad_pointers_are_errors(void) {
  int fd = open("/README", O_RDONLY);
  char *gap = (char *)((uint)&fd / PGSIZE * PGSIZE - 1), *top = sbrk(0);

  EXPECT(read(fd, KERNEL_ADDRESS, 1) == -1 && read(fd, gap, 1) == -1);
  EXPECT(read(fd, top - 1, 2) == -1 && read(fd, top - 1, -1) == -1);
  EXPECT(write(1, (char *)-1, 2) == -1 && fstat(fd, (struct stat *)top) == -1);
  EXPECT(pipe(KERNEL_ADDRESS) == -1 && open(KERNEL_ADDRESS, O_RDONLY) == -1);
  *sbrk(1) = 'x';
  EXPECT(open(top, O_CREATE) == -1); // the string runs past the break
}

const struct check process_checks[] = {
    CHECK(hello_returns_zero),
    CHECK(fork_copies_memory),
    CHECK(fork_fails_when_the_table_is_full),
    CHECK(kill_ends_spinners_and_sleepers),
    CHECK(sleep_takes_time),
    CHECK(exec_passes_arguments),
    CHECK(exec_rejects_bad_requests),
    CHECK(faults_kill_only_the_culprit),
    CHECK(bad_pointers_are_errors),
    {0},
};
