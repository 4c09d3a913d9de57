#include "fs.h"
#include "selftest.h"

static char data[MAXFILE * BSIZE], copy[sizeof data];

static void fill_data(void) {
  for (uint i = 0; i < sizeof data; i++)
    data[i] = i % 251;
}

static int copy_matches(int bytes) {
  while (bytes-- > 0)
    if (copy[bytes] != data[bytes])
      return 0;
  return 1;
}

static int create(const char *path) { return open(path, O_CREATE | O_RDWR); }

static int links_of(const char *path) {
  struct stat st;

  return stat(path, &st) < 0 ? -1 : st.nlink;
}

static void the_largest_file_reads_back(void) {
  int fd = create("big");

  fill_data();
  EXPECT(write(fd, data, 7) == 7 && write(fd, data + 7, sizeof data - 7) == sizeof data - 7);
  EXPECT(write(fd, data, 1) == -1 && close(fd) == 0);
  fd = open("big", O_RDONLY);
  EXPECT(unlink("big") == 0 && open("big", O_RDONLY) == -1); // it lasts while it is open
  EXPECT(read(fd, copy, sizeof copy) == sizeof copy && copy_matches(sizeof copy));
  EXPECT(read(fd, copy, 1) == 0);
}

static void descriptors_keep_their_mode_and_offset(void) {
  int writer = open("modes", O_CREATE | O_WRONLY), reader = open("modes", O_RDONLY);
  int twin = dup(writer);

  EXPECT(write(writer, "a", 1) == 1 && write(twin, "b", 1) == 1);
  EXPECT(read(writer, copy, 1) == -1 && write(reader, "c", 1) == -1);
  EXPECT(read(reader, copy, 9) == 2 && strcmp(copy, "ab") == 0 && unlink("modes") == 0);
  EXPECT(close(twin) == 0 && close(twin) == -1 && close(-1) == -1 && dup(NOFILE) == -1);
}

static void descriptors_run_out(void) {
  int last = -1, ends[2];

  for (int fd; (fd = dup(0)) >= 0;)
    last = fd;
  EXPECT(last == NOFILE - 1 && open("/README", O_RDONLY) == -1);
  EXPECT(close(last) == 0 && pipe(ends) == -1 && dup(0) == last);
}

static void links_are_counted(void) {
  EXPECT(close(create("one")) == 0 && link("one", "two") == 0 && links_of("one") == 2);
  EXPECT(link("one", "two") == -1 && link("missing", "three") == -1 && link("/", "three") == -1);
  EXPECT(link("one", "one/three") == -1 && link("one", "") == -1 && links_of("one") == 2);
  EXPECT(unlink("one") == 0 && links_of("two") == 1 && unlink("two") == 0 && unlink("two") == -1);
}

static void directories_nest(void) {
  EXPECT(mkdir("d") == 0 && mkdir("d") == -1 && mkdir("d/e/") == 0 && mkdir("x/y") == -1);
  EXPECT(close(create("d//e/../f")) == 0 && create("d") == -1 && open("d", O_RDWR) == -1);
  EXPECT(chdir("d/f") == -1 && chdir("d/e") == 0 && unlink("../f") == 0 && chdir("../..") == 0);
  EXPECT(unlink("d") == -1 && unlink("d/.") == -1 && unlink("d/e") == 0 && links_of("d") == 1);
  EXPECT(chdir("d") == 0 && unlink("../d") == 0 && create("orphan") == -1 && chdir("/") == 0);
}

static void pipes_carry_everything_in_order(void) {
  int ends[2], total = 0, got;

  fill_data();
  EXPECT(pipe(ends) == 0);
  if (fork() == 0) {
    EXPECT(write(ends[1], data, 5000) == 5000);
    exit();
  }
  close(ends[1]);
  while ((got = read(ends[0], copy + total, 700)) > 0)
    total += got;
  EXPECT(got == 0 && total == 5000 && copy_matches(total) && wait() > 0);
  EXPECT(pipe(ends) == 0 && close(ends[0]) == 0 && write(ends[1], data, 1) == -1);
}

static void contend_for_a_name(void *unused) {
  for (int round = 0; round < 8; round++) {
    int fd = create("contested");
    EXPECT(write(fd, data, 600) == 600);
    close(fd);
    link("contested", "alias");
    unlink("contested");
    unlink("alias");
  }
}

static void processes_share_a_directory(void) {
  for (int i = 0; i < 3; i++)
    in_child(contend_for_a_name);
  while (wait() > 0)
    ;
  EXPECT(links_of("contested") == -1 && links_of("alias") == -1);
}

const struct check file_checks[] = {
    CHECK(the_largest_file_reads_back),
    CHECK(descriptors_keep_their_mode_and_offset),
    CHECK(descriptors_run_out),
    CHECK(links_are_counted),
    CHECK(directories_nest),
    CHECK(pipes_carry_everything_in_order),
    CHECK(processes_share_a_directory),
    {0},
};
