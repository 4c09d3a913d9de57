import { PAGE_SIZE } from "../../layout.ts";
import type { Callee, Region } from "./region.ts";

const LARGEST_CALLEE = 150;
const MOST_ADDED = 500;
const DEEPEST = 4;

/** The translated region at a call's target and its physical page, if it is busy enough to be worth copying. */
export type FindCallee = (eip: number) => { region: Region; physical: number } | undefined;

/**
 * A copy of a busy region with its small callees inside it. Most of a kernel's time goes to functions of a
 * dozen instructions, and a trip through the dispatcher costs as much as one of those.
 */
export function withCallees(region: Region, findCallee: FindCallee, crossesPages: boolean): Region {
  let room = MOST_ADDED;
  const pageOf = (eip: number): number => eip & ~(PAGE_SIZE - 1);

  const expand = (caller: Region, callers: number[]): Region => {
    const callees = new Map<number, Callee>();
    const inside = new Set(caller.instructions.map(({ eip }) => eip));
    for (const { flow, eip, target, next } of callers.length > DEEPEST ? [] : caller.instructions) {
      if (flow !== "call" || target === undefined || !inside.has(next) || callers.includes(target)) continue;
      const isElsewhere = pageOf(target) !== pageOf(eip);
      const found = isElsewhere && !crossesPages ? undefined : findCallee(target);
      const size = found?.region.instructions.length ?? Infinity;
      if (!found || size > Math.min(room, LARGEST_CALLEE)) continue;
      room -= size;
      callees.set(eip, {
        region: expand({ ...found.region, entry: target }, [...callers, target]),
        elsewhere: isElsewhere ? { linear: pageOf(target), physical: found.physical } : undefined,
      });
    }
    return { ...caller, callees };
  };
  return expand(region, [region.entry]);
}
