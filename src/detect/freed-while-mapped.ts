import { type Backtrace, framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { forEachUserPage } from "../guest/page-tables.ts";
import type { Pages } from "../guest/pages.ts";
import { runnerName, threadName } from "../guest/thread-name.ts";
import { endsThread } from "../names.ts";
import { blame } from "./blame.ts";
import type { Report, Watch } from "./detector.ts";
import { hex, leading } from "./wording.ts";

export const FREED_WHILE_MAPPED =
  "The page was freed while still mapped: clear its entry and flush every CPU's TLB first, and if processes share it, count every one of them.";

interface Mapping {
  slot: number;
  linear: number;
}

/** Tells of each user page of the threads that will run again. */
function forEachMapping(guest: Guest, pages: Pages, visit: (page: number, mapping: Mapping) => void): void {
  const threads = guest.threads!;
  const seen = new Set<number>();
  for (const slot of threads.used()) {
    if (!threads.isLive(slot) || threads.field(slot, "killed")) continue;
    const directory = pages.pageAt(threads.field(slot, "pgdir") ?? 0);
    if (directory === undefined || seen.has(directory) || endsThread(guest.callOf(slot)?.name ?? ""))
      continue;
    seen.add(directory);
    forEachUserPage(guest, directory, (page, linear) => visit(page, { slot, linear }));
  }
}

function describe(guest: Guest, freedBy: Backtrace, { slot, linear }: Mapping): Report {
  const [owner, freer] = [threadName(guest, slot), nameOfBacktrace(guest, freedBy)];
  const freeing = framesOfBacktrace(guest, freedBy);
  return {
    message: `${leading(runnerName(guest))} was given a page that ${freer} had freed, and that ${owner} still has at ${hex(linear)}.`,
    advice: FREED_WHILE_MAPPED,
    stack: stackOfCpu(guest),
    place: blame(freeing),
    sides: [{ message: `${leading(freer)} freed the page here.`, stack: freeing }],
  };
}

/**
 * A free page that is still mapped is caught when it is touched. If it is handed out first, its guard is gone, so
 * that is the finding. Kernels free a page and then clear its entry, so they have until they return to user mode.
 */
export function watchMappedPages(watch: Watch, pages: Pages): void {
  const { guest } = watch;
  const { machine, threads } = guest;
  if (!threads) return;
  /** The threads that have freed a page since they entered the kernel. It only saves looking. */
  const freers = machine.ledger.table<true>();
  const leftMapped = machine.ledger.table<Mapping>(({ linear }) => linear + 1);

  pages.onFree.push((page) => {
    const { slot } = pages.records.get(page)!.backtrace;
    if (slot !== undefined && guest.command.hasBegun) freers.set(slot, true);
  });

  const returned = (): void => {
    const slot = freers.size > 0 && machine.cpu.inUser ? threads.slotOn(machine.cpu) : undefined;
    if (slot === undefined || !freers.get(slot)) return;
    freers.set(slot, undefined);
    forEachMapping(guest, pages, (page, mapping) => {
      const record = pages.records.get(page);
      if (record?.state === "free" && record.backtrace.slot === slot) leftMapped.set(page, mapping);
    });
  };
  machine.observers.traps.push({ returned });

  pages.onAllocated.push((page, before) => {
    const left = leftMapped.get(page);
    if (!left || !before) return;
    leftMapped.set(page, undefined);
    forEachMapping(guest, pages, (mapped, mapping) => {
      if (mapped === page && mapping.linear === left.linear)
        watch.report("use-after-free", () => describe(guest, before.backtrace, mapping));
    });
  });
}
