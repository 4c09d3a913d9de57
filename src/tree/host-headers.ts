// Telling someone who wrote for Linux or macOS that xv6 has no C library.
import { posix } from "node:path";
import { findIncludes, type Include } from "./includes.ts";
import { resolveInclude } from "./threads/user-space.ts";

/** Those of C and POSIX that need a library. `assert.h` is provided, and the freestanding ones need none. */
const HOST_NAMES = new Set(
  `aio alloca complex ctype dirent dlfcn err errno execinfo fcntl fenv getopt glob grp inttypes libgen locale malloc
  math memory mqueue netdb poll pthread pwd regex sched search semaphore setjmp signal spawn stdio stdlib string
  strings syscall syslog termios tgmath threads time uchar ucontext unistd wait wchar wctype`
    .split(/\s+/)
    .map((stem) => `${stem}.h`),
);
const HOST_FOLDERS = /^(sys|bits|linux|asm|arpa|net|netinet|mach)\//;
const FOR_THREADS = /^(pthread|threads|semaphore|sched)\.h$/;
const MOST_LINES = 6;

export interface HostInclude extends Include {
  file: string;
}

/** The lines of a program's files that may bring in a header of the host's. */
export function findHostIncludes(files: Record<string, string>, treePaths: string[]): HostInclude[] {
  const known = [...Object.keys(files), ...treePaths];
  return Object.entries(files).flatMap(([file, text]) =>
    findIncludes(text)
      .filter(({ name }) => HOST_NAMES.has(name) || HOST_FOLDERS.test(name))
      .filter(({ name, isAngled }) => isAngled || !resolveInclude(known, name, posix.dirname(file)))
      .map((include) => ({ ...include, file })),
  );
}

export function explainHostIncludes(label: string, includes: HostInclude[]): string {
  const lines = includes.map(
    ({ file, line, name, isAngled }) => `  ${file}:${line} includes ${isAngled ? `<${name}>` : `"${name}"`}`,
  );
  const uses = (pattern: RegExp): boolean => includes.some(({ name }) => pattern.test(name));
  return [
    `${label} does not compile: xv6 programs have no C library, so they cannot use this machine's headers.`,
    ...lines.slice(0, MOST_LINES),
    ...(lines.length > MOST_LINES ? [`  and ${lines.length - MOST_LINES} more`] : []),
    `Include "types.h" and then "user.h" instead; user.h lists all that a program can call.`,
    ...(uses(/^fcntl\.h$/) ? [`For the flags of open, include "fcntl.h", with quotes.`] : []),
    uses(FOR_THREADS)
      ? `For threads, include "threads.h", with quotes: it has spawn_thread, join_thread and test_lock_t.`
      : `For threads, include "threads.h".`,
  ].join("\n");
}
