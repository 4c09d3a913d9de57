import { compileRegion, type Compiled, type MarkAt } from "./compile.ts";
import type { Mode } from "./mode.ts";
import type { Region } from "./region.ts";

const MOST_KEPT = 4_000;
const kept = new Map<string, Compiled>();

function describe(
  { entry, instructions, pieces, overhang, callees = new Map() }: Region,
  markAt: MarkAt,
): string {
  const bytes = Buffer.concat([...pieces.map((piece) => piece.bytes), overhang]).toString("base64");
  const shape = instructions.map(({ eip }) => (eip - entry) * 8 + markAt(eip));
  const inlined = [...callees].map(
    ([at, { region, elsewhere }]) => `(${at} ${elsewhere?.physical} ${describe(region, markAt)})`,
  );
  return `${entry} ${shape.join()} ${bytes} ${inlined.join("")}`;
}

/** As `compileRegion`, but shared by all the machines of a process, which often run the same kernel. */
export function compileOnce(region: Region, mode: Mode, markAt: MarkAt): Compiled {
  const key = `${mode.id} ${describe(region, markAt)}`;
  const compiled = kept.get(key) ?? compileRegion(region, mode, markAt);
  // A Map keeps the order of insertion, so the first key is the one least recently used.
  kept.delete(key);
  kept.set(key, compiled);
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value!);
  return compiled;
}
