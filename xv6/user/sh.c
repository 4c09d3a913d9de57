// The shell. It understands   a ; b   a &   a | b   ( list )   < file   > file   >> file   cd
//
// There is no syntax tree. A line is cut into tokens, and a range of tokens is run by splitting
// it at its loosest operator.
#include "fcntl.h"
#include "param.h"
#include "stat.h"
#include "user.h"

#define LINE_BYTES 256
#define WORD 'w'
#define APPEND '+'

struct token {
  char kind; // WORD, APPEND, or the operator itself
  char *text;
};

static __attribute__((noreturn)) void run(struct token *first, struct token *end);

static __attribute__((noreturn)) void fail(const char *problem, const char *subject) {
  printf(2, "sh: %s%s\n", problem, subject);
  exit();
}

static int is_space(char c) { return strchr(" \t\r\n", c) != 0; }

static int is_operator(char c) { return strchr(";&|()<>", c) != 0; }

// Words stay in the line, where a terminator overwrites whatever follows each.
static struct token *tokenize(char *at, struct token *next) {
  while (*at) {
    if (!is_space(*at) && !is_operator(*at)) {
      *next++ = (struct token){WORD, at};
      while (*at && !is_space(*at) && !is_operator(*at))
        at++;
      continue;
    }
    char c = *at;
    *at++ = 0;
    if (c == '>' && *at == '>') {
      c = APPEND;
      at++;
    }
    if (!is_space(c))
      *next++ = (struct token){c, 0};
  }
  return next;
}

// The first token of one of these kinds that is outside all parentheses, or 0.
static struct token *find(struct token *first, struct token *end, const char *kinds) {
  for (int depth = 0; first < end; first++) {
    if (depth == 0 && strchr(kinds, first->kind))
      return first;
    depth += (first->kind == '(') - (first->kind == ')');
  }
  return 0;
}

static int must_fork(void) {
  int pid = fork();

  if (pid < 0)
    fail("cannot fork", "");
  return pid;
}

static void wait_for(int pid) {
  int ended;

  while ((ended = wait()) >= 0 && ended != pid)
    ;
}

static void redirect(char kind, char *path) {
  int fd = kind == '<' ? 0 : 1;
  char skipped[64];
  int existing = kind == '>' ? open(path, O_RDONLY) : -1;
  struct stat st;

  // There is no call to truncate or to seek: replace the file, or read to its end.
  if (existing >= 0 && fstat(existing, &st) == 0 && st.type == T_FILE)
    unlink(path);
  close(existing);
  close(fd);
  if (open(path, kind == '<' ? O_RDONLY : O_CREATE | O_RDWR) != fd)
    fail("cannot open ", path);
  if (kind == APPEND && fstat(fd, &st) == 0 && st.type == T_FILE)
    while (read(fd, skipped, sizeof skipped) > 0)
      ;
}

// A program with its arguments, or a list in parentheses; either with redirections.
static __attribute__((noreturn)) void run_command(struct token *first, struct token *end) {
  struct token *group_end = 0, *at = first;
  char *argv[MAXARG + 1];
  int argc = 0;

  if (first < end && first->kind == '(') {
    if (!(group_end = find(first + 1, end, ")")))
      fail("missing )", "");
    at = group_end + 1;
  }
  for (; at < end; at++) {
    if (strchr("<>+", at->kind) && at + 1 < end && at[1].kind == WORD) {
      redirect(at->kind, at[1].text);
      at++;
    } else if (at->kind != WORD || group_end) {
      fail("syntax error", "");
    } else if (argc == MAXARG) {
      fail("too many arguments", "");
    } else {
      argv[argc++] = at->text;
    }
  }
  if (group_end)
    run(first + 1, group_end);
  if (argc == 0)
    exit();

  char from_root[LINE_BYTES + 1] = "/";
  argv[argc] = 0;
  exec(argv[0], argv);
  if (!strchr(argv[0], '/'))
    exec(strcpy(from_root + 1, argv[0]) - 1, argv);
  printf(2, "exec %s failed\n", argv[0]);
  exit();
}

// Runs a range in a child that has one end of a pipe as descriptor fd.
static int start_piped(struct token *first, struct token *end, int *ends, int fd) {
  int pid = must_fork();

  if (pid == 0) {
    close(fd);
    dup(ends[fd]);
    close(ends[0]);
    close(ends[1]);
    run(first, end);
  }
  return pid;
}

// Runs a range of tokens, and uses up the calling process.
static void run(struct token *first, struct token *end) {
  struct token *split;
  int ends[2];

  for (; (split = find(first, end, ";&")) != 0; first = split + 1) {
    int pid = must_fork();
    if (pid == 0)
      run(first, split);
    if (split->kind == ';')
      wait_for(pid);
  }
  if (!(split = find(first, end, "|")))
    run_command(first, end);

  if (pipe(ends) < 0)
    fail("cannot make a pipe", "");
  int left = start_piped(first, split, ends, 1), right = start_piped(split + 1, end, ends, 0);
  close(ends[0]);
  close(ends[1]);
  for (int running = 2, ended; running > 0 && (ended = wait()) >= 0;)
    running -= ended == left || ended == right;
  exit();
}

// Returns 0 at the end of the input. A line that is too long is skipped whole, never run in parts.
static int read_line(char *line) {
  int too_long = 0;

  printf(2, "$ ");
  while (strlen(gets(line, LINE_BYTES)) == LINE_BYTES - 1 && line[LINE_BYTES - 2] != '\n')
    too_long = 1;
  if (too_long) {
    printf(2, "sh: line too long\n");
    strcpy(line, "\n");
  }
  return line[0] != 0;
}

int main(void) {
  static char line[LINE_BYTES];
  static struct token tokens[LINE_BYTES];

  while (read_line(line)) {
    struct token *end = tokenize(line, tokens);
    if (end == tokens)
      continue;
    if (tokens[0].kind == WORD && strcmp(tokens[0].text, "cd") == 0) {
      if (end != tokens + 2 || tokens[1].kind != WORD)
        printf(2, "usage: cd DIRECTORY\n");
      else if (chdir(tokens[1].text) < 0)
        printf(2, "sh: cannot cd to %s\n", tokens[1].text);
      continue;
    }
    int pid = fork();
    if (pid == 0)
      run(tokens, end);
    if (pid < 0)
      printf(2, "sh: cannot fork\n");
    wait_for(pid);
  }
  exit();
}
