import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import { framesOfTrail, nameOfTrail } from "../guest/trail.ts";
import { PAGE_SHIFT, PAGE_SIZE, RAM_PAGES } from "../machine/layout.ts";
import { Pte } from "../machine/memory/tlb.ts";
import { blame } from "./blame.ts";
import { NO_ALLOCATOR, NO_PROCESS_TABLE, type Detector, type Report } from "./detector.ts";
import { leading } from "./wording.ts";

const PAGE_WORDS = PAGE_SIZE / 4;
const MOST_SIDES = 4;
/** Full of pointers that are dead, or that lead only to free pages. */
const NOT_ROOTS = ["stack", "cpus", "kmem"];

/** Takes out of `lost` every page that the kernel can still reach, as a cautious garbage collector would. */
function removeReachable(guest: Guest, pages: Pages, lost: Set<number>): void {
  const threads = guest.threads!;
  const { words } = guest.machine.ram;
  const seen = new Set<number>();
  const toScan: number[] = [];
  const keep = (page: number | undefined): boolean => {
    if (page === undefined || page >= RAM_PAGES || seen.has(page)) return false;
    lost.delete(page);
    seen.add(page);
    return true;
  };
  const keepMapped = (table: number | undefined, levels: number): void => {
    if (!keep(table) || levels === 0) return;
    for (const entry of words.subarray(table! * PAGE_WORDS, (table! + 1) * PAGE_WORDS))
      if (entry & Pte.present && !(entry & Pte.large)) keepMapped(entry >>> PAGE_SHIFT, levels - 1);
  };
  const follow = (pointer: number): void => {
    const page = pages.pageAt(pointer);
    if (page !== undefined && pages.records.get(page)?.state === "allocated" && keep(page)) toScan.push(page);
  };

  // An unused slot keeps nothing, except that some kernels save its stack for the next thread.
  const isStale = new Set<number>();
  for (let slot = 0; slot < threads.size; slot++) {
    const bottom = threads.field(slot, "kstack")!;
    for (let at = 0; bottom !== 0 && at < threads.stackSize; at += PAGE_SIZE) keep(pages.pageAt(bottom + at));
    if (threads.state(slot) !== "unused") keepMapped(pages.pageAt(threads.field(slot, "pgdir") ?? 0), 2);
    for (const { address, type } of threads.structsOf(slot))
      for (let at = 0; at < type.size; at += 4) isStale.add(address + at);
  }
  for (const slot of threads.used()) {
    for (const { address, type } of threads.structsOf(slot))
      for (let at = 0; at < type.size; at += 4) isStale.delete(address + at);
  }
  for (const { name, address, size } of guest.kernel.variables()) {
    if (NOT_ROOTS.includes(name)) continue;
    for (let at = address & ~3; at < (address & ~3) + size; at += 4)
      if (!isStale.has(at >>> 0)) follow(words[(at + guest.toPhysical) >> 2] ?? 0);
  }
  for (const page of toScan) {
    const content = words.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);
    content.forEach(follow);
    // It may be a page directory, reached through some struct that threads share.
    for (const entry of content)
      if (entry & Pte.present && lost.has(entry >>> PAGE_SHIFT)) keepMapped(entry >>> PAGE_SHIFT, 1);
  }
}

function describe(guest: Guest, pages: Pages, lost: Set<number>): Report {
  const groups = new Map<string, { count: number; by: string; stack: Report["stack"] }>();
  for (const page of [...lost].sort((a, b) => a - b)) {
    const { trail } = pages.records.get(page)!;
    const stack = framesOfTrail(guest, trail);
    const key = JSON.stringify(blame(stack));
    const group = groups.get(key) ?? { count: 0, by: nameOfTrail(guest, trail), stack };
    groups.set(key, { ...group, count: group.count + 1 });
  }
  const largest = [...groups]
    .sort(([k, a], [l, b]) => b.count - a.count || (k < l ? -1 : 1))
    .map(([, group]) => group);
  return {
    message: `${lost.size === 1 ? "A page was" : `${lost.size} pages were`} never freed, though every thread of the program is gone.`,
    advice:
      "Whoever is last to use an address space or a kernel stack must free it: look for a way in which each thread leaves it to another.",
    stack: largest[0].stack,
    sides: largest.slice(0, MOST_SIDES).map(({ count, by, stack }) => ({
      message: `${leading(by)} allocated ${lost.size === 1 ? "it" : `${count} of them`} here.`,
      stack,
    })),
  };
}

export const leak: Detector = {
  kinds: ["leak"],
  attach(watch) {
    const { guest } = watch;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    if (!guest.threads) return NO_PROCESS_TABLE;
    watch.onEnd((ending) => {
      if (ending !== "done" || watch.isExplained("leak")) return;
      const lost = new Set<number>();
      for (const [page, { state, isCommands }] of pages.records.entries())
        if (state === "allocated" && isCommands) lost.add(page);
      if (lost.size > 0) removeReachable(guest, pages, lost);
      if (lost.size > 0) watch.report("leak", () => describe(guest, pages, lost));
    });
    return undefined;
  },
};
