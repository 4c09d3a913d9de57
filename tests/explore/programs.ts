// Small threaded programs for comparing searches: generated from a seed, or written out for one hard case.
import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";

/** The C statements of each thread. The first is main's, and each keeps what it saw in `seen`. */
export type Threads = string[];

const PRELUDE = `
#include "types.h"
#include "stat.h"
#include "user.h"

volatile union { int word; short half[2]; char byte[4]; } cell[2];
volatile int flag[3], spin;
int sleeper;
volatile struct stat info;
int results[5];
char stacks[2][4096] __attribute__((aligned(4096)));

#define SEE(value) (seen = seen * 8 + (value))
`;

/** One file with many programs, since compiling costs more than searching. Its argument picks one. */
export function sourceOf(programs: Threads[]) {
  const bodies = programs.flatMap((threads, p) =>
    threads.map((body, t) => `static void p${p}t${t}(void) { int seen = 1; ${body} results[${t}] = seen; }`),
  );
  const table = programs.map((threads, p) => `{${threads.map((_, t) => `p${p}t${t}`).join(", ")}}`);
  return `${PRELUDE}
${bodies.join("\n")}
static void (*const programs[][4])(void) = {${table.join(", ")}};

int main(int argc, char **argv) {
  void (*const *threads)(void) = programs[atoi(argv[1])];
  int made = 0;
  for (; threads[made + 1]; made++) {
    if (clone(stacks[made]) == 0) {
      threads[made + 1]();
      exit();
    }
  }
  threads[0]();
  while (made--)
    join();
  results[3] = cell[0].word;
  results[4] = cell[1].word;
  write(1, results, sizeof results);
  exit();
}
`;
}

export function generate(seed: number): Threads {
  const random = xoroshiro128plus(seed);
  random.jump();
  const below = (bound: number) => uniformInt(random, 0, bound - 1);
  const pick = <T>(choices: T[]) => choices[below(choices.length)];
  const small = () => 1 + below(3);
  const word = () => `cell[${pick([0, 0, 1])}].word`;
  const place = () => pick([word(), word(), `cell[0].byte[${below(2)}]`, `cell[0].half[${below(2)}]`]);

  const plain = (): string =>
    pick([
      () => `${place()} = ${small()};`,
      () => `SEE(${place()});`,
      () => `${place()} += ${small()};`,
      () => `if (${place()}) ${place()} = ${small()};`,
      () => `if (!${place()}) SEE(${place()} + 1);`,
    ])();
  const statement = () =>
    pick([
      plain,
      plain,
      plain,
      plain,
      () => `SEE(__sync_fetch_and_add(&${word()}, ${small()}));`,
      () => `SEE(__sync_val_compare_and_swap(&${word()}, 0, ${small()}));`,
      () => `while (__sync_lock_test_and_set(&spin, 1)) {} ${plain()} spin = 0;`,
      () => (below(2) ? plain() : `lock(&sleeper); ${plain()} unlock(&sleeper);`),
    ])();

  const count = below(5) === 0 ? 3 : 2;
  const threads = Array.from({ length: count }, () =>
    Array.from({ length: count === 3 ? 1 + below(2) : 2 + below(2) }, statement),
  );
  // One busy wait at most, so that every schedule ends.
  if (below(3) === 0) {
    const setter = below(count);
    const waiter = (setter + 1 + below(count - 1)) % count;
    threads[setter].splice(below(threads[setter].length + 1), 0, "flag[0] = 1;");
    threads[waiter].splice(below(threads[waiter].length + 1), 0, "while (!flag[0]) {}");
  }
  return threads.map((statements) => statements.join(" "));
}
