import { compileRegion, type Compiled } from "./compile.ts";
import type { Mode } from "./mode.ts";
import type { Piece, Region } from "./region.ts";

const MOST_KEPT = 4_000;
const kept = new Map<string, Compiled>();

/** As `compileRegion`, but shared by all the machines of a process, which often run the same kernel. */
export function compileOnce(
  region: Region,
  pieces: Piece[],
  mode: Mode,
  markAt: (eip: number) => number,
): Compiled {
  const bytes = Buffer.concat([...pieces.map((piece) => piece.bytes), region.overhang]).toString("latin1");
  const shape = region.instructions.map(({ eip }) => (eip - region.entry) * 4 + markAt(eip));
  const key = `${mode.id} ${region.entry} ${shape.join()} ${bytes}`;
  const compiled = kept.get(key) ?? compileRegion(region, mode, markAt);
  // A Map keeps the order of insertion, so the first key is the one least recently used.
  kept.delete(key);
  kept.set(key, compiled);
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value!);
  return compiled;
}
