import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";

export type Random = ReturnType<typeof seeded>;

export function seeded(seed: number) {
  const generator = xoroshiro128plus(seed);
  // Neighbouring seeds start out alike.
  generator.jump();
  const below = (n: number) => uniformInt(generator, 0, n - 1);
  return {
    below,
    word: () => generator.next() >>> 0,
    oneIn: (n: number) => below(n) === 0,
    pick: <T>(items: readonly T[]) => items[below(items.length)],
  };
}
