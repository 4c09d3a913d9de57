import { framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import type { Guest } from "../guest/guest.ts";
import type { PageRecord, Pages } from "../guest/pages.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { blame } from "./blame.ts";
import { type Detector, NO_ALLOCATOR, NO_PROCESS_TABLE, type Report, type Side } from "./detector.ts";
import { removeReachable } from "./reachable-pages.ts";
import { StalePointers } from "./stale-pointers.ts";
import { leading } from "./wording.ts";

const MOST_SIDES = 4;
const ADVICE = {
  unfreed:
    "Whoever is last to use an address space or a kernel stack must free it: look for a way in which each thread leaves it to another.",
  counted:
    "Each reference to a page must be dropped once, and whoever drops the last must free it: count down and test under one hold of a lock.",
  unlisted: "Every page that is freed must go on the free list: link it under the lock that kalloc takes.",
};
const NO_FREE_LIST =
  "leak is checked only in part: the allocator has no linked list of free pages, so a page whose count stays too high is missed";

/** The pages that are on no free list, and that nothing leads to. */
function findLost(guest: Guest, pages: Pages, stale: StalePointers, excused: Set<PageRecord>): Set<number> {
  const { freeLists } = pages;
  const lost = new Set<number>();
  const allocated: number[] = [];
  for (const [page, record] of pages.records.entries()) {
    if (excused.has(record)) continue;
    if (record.state === "free" && freeLists) lost.add(page);
    else if (pages.isSurelyAllocated(page)) allocated.push(page);
  }
  // Looking for a page that is not on a list means going through all of it, so the allocated ones come last.
  freeLists?.removeListed(lost);
  for (const page of allocated) lost.add(page);
  removeReachable(guest, pages, stale, lost);
  freeLists?.removeListed(lost);
  return lost;
}

function describe(guest: Guest, pages: Pages, lost: Set<number>): Report {
  const groups = new Map<string, { page: number; count: number; stack: Report["stack"] }>();
  for (const page of [...lost].sort((a, b) => a - b)) {
    const { state, backtrace } = pages.records.get(page)!;
    const stack = framesOfBacktrace(guest, backtrace);
    const key = JSON.stringify([blame(stack), state]);
    const group = groups.get(key) ?? { page, count: 0, stack };
    groups.set(key, { ...group, count: group.count + 1 });
  }
  const largest = [...groups]
    .sort(([k, a], [l, b]) => b.count - a.count || (k < l ? -1 : 1))
    .map(([, group]) => group);
  const isFreed = (page: number): boolean => pages.records.get(page)!.state === "free";
  const sides: Side[] = largest.slice(0, MOST_SIDES).map(({ page, count, stack }) => {
    const by = leading(nameOfBacktrace(guest, pages.records.get(page)!.backtrace));
    const some = lost.size === 1 ? "it" : `${count} of them`;
    return { message: `${by} ${isFreed(page) ? "freed" : "allocated"} ${some} here.`, stack };
  });

  const [{ page, stack }] = largest;
  const subject = lost.size === 1 ? "A page was" : `${lost.size} pages were`;
  if ([...lost].every(isFreed)) {
    const message = `${subject} freed, and ${lost.size === 1 ? "is" : "are"} on no free list.`;
    return { message, advice: ADVICE.unlisted, stack, sides };
  }
  // Where a whole address space is lost, the counts of its pages are not the cause.
  const kept = [...lost].every((each) => pages.lastKept.get(each)) ? pages.lastKept.get(page) : undefined;
  if (kept) {
    sides.push({
      message: `${leading(nameOfBacktrace(guest, kept))} was the last to pass ${lost.size === 1 ? "it" : "one"} to the allocator, which did not free it.`,
      stack: framesOfBacktrace(guest, kept),
    });
  }
  const message = `${subject} never freed, though every thread of the program is gone.`;
  return {
    message,
    advice: kept ? ADVICE.counted : ADVICE.unfreed,
    stack,
    sides,
    address: page << PAGE_SHIFT,
  };
}

export const leak: Detector<"leak"> = {
  kinds: ["leak"],
  attach(watch) {
    const { guest } = watch;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    if (!guest.threads) return NO_PROCESS_TABLE;
    const stale = new StalePointers(guest, pages);
    /** What was lost before the command, which is the same in every run. */
    const excused = guest.machine.ledger.cell(new Set<PageRecord>());
    watch.onCommand(() => {
      if (!pages.seesEveryFree) watch.warn({ kind: "detector-off", message: NO_FREE_LIST });
      const lost = findLost(guest, pages, stale, new Set());
      excused.value = new Set([...lost].map((page) => pages.records.get(page)!));
    });
    watch.onEnd((ending) => {
      if (ending !== "done" || watch.isExplained("leak")) return;
      const lost = findLost(guest, pages, stale, excused.value);
      if (lost.size > 0) watch.report("leak", () => describe(guest, pages, lost));
    });
    return undefined;
  },
};
