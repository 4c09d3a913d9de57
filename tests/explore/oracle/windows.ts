// Where the oracle tries preemptions. A window is made afresh for each stretch of a run.
import type { Window } from "./oracle.ts";

export const everywhere = (): Window => () => true;

export interface Sample {
  seed: number;
  /** The code to preempt before every instruction of. */
  isOfInterest: (eip: number, user: boolean) => boolean;
  /** How many instructions after one of those count too, which reaches into the functions that it calls. */
  reach: number;
  /** The share of all other instructions that count too. */
  elsewhere: number;
  /** The share of all these places to keep. */
  share: number;
}

/** A loop gets preemptions in its first laps only. */
const MOST_VISITS = 2;

/** From 0 up to 1. */
function scramble(a: number, b: number): number {
  let mixed = Math.imul(a, 0x2c1b3c6d) ^ b;
  for (let round = 0; round < 2; round++) mixed = Math.imul(mixed ^ (mixed >>> 15), 0x297a2d39);
  return (mixed >>> 0) / 2 ** 32;
}

/** The code of interest, and a seeded sample of all the rest. */
export function sampled({ seed, isOfInterest, reach, elsewhere, share }: Sample): () => Window {
  const interest = new Map<number, boolean>();
  return () => {
    const visits = new Map<number, number>();
    let stepsSince = Infinity;
    return ({ eip, esp, privilege }) => {
      if (!interest.has(eip)) interest.set(eip, isOfInterest(eip >>> 0, privilege === 3));
      stepsSince = interest.get(eip) ? 0 : stepsSince + 1;
      // The stack pointer tells one call of a function from another.
      const place = eip ^ (esp << 16);
      if (scramble(place, seed) >= (stepsSince <= reach ? share : share * elsewhere)) return false;
      visits.set(place, (visits.get(place) ?? 0) + 1);
      return visits.get(place) <= MOST_VISITS;
    };
  };
}
