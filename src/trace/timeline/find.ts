/**
 * Searching a trace, forwards or back, for an access or for a place in the code. Each search moves the player,
 * and goes as far as the moment `limit`, or else to the end or the start.
 */
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import type { Player } from "../player.ts";
import { Listening } from "../../guest/listening.ts";
import type { Span } from "./types.ts";

export type Direction = "forwards" | "back";

/** Some bytes of RAM, by physical address. */
export interface Watchpoint {
  physical: number;
  size: number;
  kind: "read" | "write" | "any";
}

export interface Breakpoint {
  address: number;
  user: boolean;
}

const FIRST_WINDOW = 50_000;

/** Tries the time on one side of `from`. Going back, it tries ever longer spans, so that what is near is cheap. */
function searchFrom<T>(
  player: Player,
  from: number,
  direction: Direction,
  within: (span: Span) => T | undefined,
  limit = direction === "forwards" ? player.end : player.start,
): T | undefined {
  if (direction === "forwards") return from >= limit ? undefined : within({ from, to: limit });
  for (let to = Math.min(from, player.end), length = FIRST_WINDOW; to > limit; length *= 4) {
    const span = { from: Math.max(to - length, limit), to };
    const found = within(span);
    if (found !== undefined) return found;
    to = span.from;
  }
  return undefined;
}

/** The first instruction at or after `from`, or the last before it, that touches one of the watchpoints. */
export function findAccess(
  player: Player,
  watched: Watchpoint[],
  from: number,
  direction: Direction,
  limit?: number,
): number | undefined {
  const touches = (log: Int32Array, length: number): boolean => {
    for (let i = 0; i < length; i += ENTRY_WORDS) {
      for (const { physical, size, kind } of watched) {
        const info = log[i + 2];
        if (log[i] >= physical + size || log[i] + sizeOf(info) <= physical || info & Access.walk) continue;
        const isWrite = (info & Access.write) !== 0;
        if (kind === "any" || (kind === "write" ? isWrite : !isWrite || info & Access.modify)) return true;
      }
    }
    return false;
  };
  /** The log has no counts, so it narrows the search to one stretch, which is then stepped through. */
  const stretchIn = (span: Span, stride: number): Span | undefined => {
    let found: Span | undefined;
    const isDone = (): boolean => found !== undefined && direction === "forwards";
    const ran = (start: number, log: Int32Array, length: number): void => {
      if (isDone() || !touches(log, length)) return;
      found = { from: start, to: player.position };
      if (isDone()) player.pause();
    };
    player.seek(span.from);
    while (player.position < span.to && !isDone())
      player.play(Math.min(player.position + stride, span.to), { ran });
    return found;
  };
  const stretch = searchFrom(player, from, direction, (span) => stretchIn(span, Infinity), limit);
  return stretch && stretchIn(stretch, 1)?.from;
}

/**
 * The first moment at or after `from`, or the last before it, when one of the instructions is about to run and
 * `accepts`, which is asked with the machine at that moment, agrees.
 */
export function findPlace(
  player: Player,
  places: Breakpoint[],
  from: number,
  direction: Direction,
  accepts: () => boolean = () => true,
  limit?: number,
): number | undefined {
  let found: number | undefined;
  let span: Span | undefined;
  const hit = (): void => {
    if (!span || !accepts()) return;
    found = player.position;
    if (direction === "back") return;
    span = undefined;
    player.pause();
  };
  const hooks = new Listening();
  for (const { address, user } of places) hooks.until(player.machine.observers.breakAt(address, hit, user));
  const within = (next: Span): number | undefined => {
    span = undefined;
    player.seek(next.from);
    span = next;
    player.play(next.to, {});
    return found;
  };
  hooks.during(() => searchFrom(player, from, direction, within, limit));
  // A breakpoint fires once for each arrival, so the player arrives again for the next search's sake.
  if (found !== undefined && found === player.position) player.arriveAgain();
  return found;
}
