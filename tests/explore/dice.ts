import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";

/** Seeded choices. Each stream of a seed is independent of the others. */
export function diceFor(seed: number, stream = 0) {
  const random = xoroshiro128plus(seed);
  for (let i = 0; i <= stream; i++) random.jump();
  const below = (bound: number) => uniformInt(random, 0, bound - 1);
  return {
    below,
    oneIn: (odds: number) => below(odds) === 0,
    pick: <T>(choices: readonly T[]) => choices[below(choices.length)],
  };
}

export type Dice = ReturnType<typeof diceFor>;
