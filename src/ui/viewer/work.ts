import type { Player } from "../../trace/player.ts";

/** Work that may take long. It yields wherever it can be paused to answer a key, or be dropped. */
export type Work<T = void> = Generator<void, T, void>;

/** Instructions that the player runs between two chances to pause. */
const STRIDE = 200_000;

export function complete<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Moves the player. Going back is quick, but going forwards runs every instruction on the way. */
export function* travel(player: Player, at: number): Work {
  while (Math.min(at, player.end) - player.position > STRIDE) {
    player.seek(player.position + STRIDE);
    yield;
  }
  player.seek(at);
}

/** Keeps a map to a size, by forgetting what was put in first. */
export function remember<K, V>(map: Map<K, V>, key: K, value: V, most: number): void {
  map.set(key, value);
  if (map.size > most) map.delete(map.keys().next().value!);
}
