import type { Binary } from "../../formats/binary.ts";
import type { Frame } from "../../guest/call-stack.ts";
import type { Player } from "../player.ts";
import { framesAt, runningBinary } from "./instruction.ts";
import type { Fold, Span, Visit } from "./types.ts";

const LONGEST_LOOP = 200;
const LEAST_TIMES = 3;

/** Steps through a span, and groups its instructions by source line. */
export function visits(player: Player, { from, to }: Span): Visit[] {
  const { guest, machine } = player;
  const { cpu } = machine;
  const found: Visit[] = [];
  const places = new Map<Binary | undefined, Map<number, Frame>>();
  let [binary, space]: [Binary | undefined, number | undefined] = [undefined, undefined];
  let depth = 0;
  for (player.seek(from); player.position < Math.min(to, player.end); player.seek(player.position + 1)) {
    const [at, pc, user] = [player.position, cpu.pc >>> 0, cpu.inUser];
    if (space !== (user ? cpu.pageTable : -1))
      [binary, space] = [runningBinary(guest), user ? cpu.pageTable : -1];
    const known = places.get(binary) ?? places.set(binary, new Map()).get(binary)!;
    const place = known.get(pc) ?? known.set(pc, framesAt(binary, pc, user)[0]).get(pc)!;
    const last = found.at(-1);
    const isSame =
      last?.cpu === machine.current &&
      last.depth === depth &&
      last.place.function === place.function &&
      last.place.line === place.line &&
      last.place.file === place.file;
    if (isSame) last.to = at + 1;
    else found.push({ from: at, to: at + 1, cpu: machine.current, place, depth });

    const isInterrupted = cpu.interruptible && machine.board.hasInterrupt();
    if (!isInterrupted) depth += guest.arch.code.next.depthChange();
  }
  return found;
}

/** Folds loops: wherever the same keys come at least three times in a row. The rest are folds of one item, once. */
export function fold<T extends Span>(items: T[], keyOf: (item: T) => string): Fold<T>[] {
  const numbers = new Map<string, number>();
  const keys = items.map(keyOf).map((key) => numbers.get(key) ?? numbers.set(key, numbers.size).get(key));
  const folds: Fold<T>[] = [];
  for (let start = 0; start < items.length;) {
    let [length, times] = [1, 1];
    for (let period = 1; period <= LONGEST_LOOP && start + LEAST_TIMES * period <= items.length; period++) {
      let end = start + period;
      while (end < items.length && keys[end] === keys[end - period]) end++;
      const laps = Math.floor((end - start) / period);
      if (laps >= LEAST_TIMES && laps * period > times * length) [length, times] = [period, laps];
    }
    const { to } = items[start + length * times - 1];
    folds.push({ from: items[start].from, to, items: items.slice(start, start + length), times });
    start += length * times;
  }
  return folds;
}

/** The key by which visits are folded. */
export const placeKey = ({ place }: Visit): string => `${place.function} ${place.file}:${place.line}`;
