import type { Player } from "../../trace/player.ts";
import type { Direction } from "../../trace/timeline/find.ts";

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

/** Searches the trace on one side of a moment, a stride at a time. `find` looks between two moments. */
export function* scan(
  player: Player,
  start: number,
  direction: 1 | -1,
  find: (from: number, way: Direction, limit: number) => number | undefined,
): Work<number | undefined> {
  const last = direction > 0 ? player.end : player.start;
  yield* travel(player, start);
  for (let from = Math.min(start, player.end); from !== last;) {
    const limit = from + direction * Math.min(STRIDE, Math.abs(last - from));
    const found = find(from, direction > 0 ? "forwards" : "back", limit);
    if (found !== undefined) return found;
    from = limit;
    yield;
  }
  return undefined;
}

/** Keeps a map to a size, by forgetting what was put in first. */
export function remember<K, V>(map: Map<K, V>, key: K, value: V, most: number): void {
  map.set(key, value);
  if (map.size > most) map.delete(map.keys().next().value!);
}
