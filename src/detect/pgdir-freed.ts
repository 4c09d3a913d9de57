import type { Guest } from "../guest/guest.ts";
import { PAGE_SHIFT, RAM_PAGES } from "../machine/layout.ts";
import { Pte } from "../machine/memory/tlb.ts";
import { NO_ALLOCATOR, type Detector } from "./detector.ts";
import { reportLosses, type Loss } from "./freed-in-use.ts";

const ENTRIES_SHIFT = PAGE_SHIFT - 2;
/** Programs start at address 0, or a few pages above it. */
const FIRST_PAGES = 4;
const USER_PAGE = Pte.present | Pte.user;
const ADVICE =
  "Threads share one page table, so only the last of them to go may free it: count its users, under a lock.";

type Part = "directory" | "table" | "program";

/**
 * What a page is to the address space under a directory. Taking one apart starts with the first page of its
 * program, then comes that page's table, and the directory is last.
 */
function partOf({ machine, kernel }: Guest, directory: number, page: number): Part | undefined {
  if (page === directory) return "directory";
  const entry = (table: number, index: number): number =>
    table < RAM_PAGES ? machine.ram.words[(table << ENTRIES_SHIFT) + index] : 0;
  const tableAt = (index: number): number => {
    const pde = entry(directory, index);
    return (pde & (Pte.present | Pte.large)) === Pte.present ? pde >>> PAGE_SHIFT : RAM_PAGES;
  };
  const first = tableAt(0);
  if (page === first || page === tableAt(kernel.segments[0].vaddr >>> 22)) return "table";
  for (let i = 0; i < FIRST_PAGES; i++) {
    const pte = entry(first, i);
    if ((pte & USER_PAGE) === USER_PAGE) return pte >>> PAGE_SHIFT === page ? "program" : undefined;
  }
  return undefined;
}

export const pgdirFreed: Detector = {
  kinds: ["pgdir-freed-in-use"],
  attach(watch) {
    const { guest } = watch;
    const { machine, threads } = guest;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    if (threads?.addressOf(0, "pgdir") === undefined) {
      const message = "pgdir-freed-in-use is checked only for running threads: struct proc has no pgdir";
      watch.warn({ kind: "detector-off", message });
    }
    const directoryOf = (slot: number): number | undefined =>
      pages.pageAt(threads!.field(slot, "pgdir") ?? 0);

    // A thread that lost its directory during boot, and sleeps on, must not be found again as the pages are reused.
    const excused = machine.ledger.cell<number[]>([]);
    const hurtInBoot = machine.ledger.cell<number[]>([]);
    watch.onCommand(() => (excused.value = hurtInBoot.value));

    /** A thread that will never see user mode again has no need of its program. */
    const needsProgram = (slot: number): boolean => {
      const cpu = guest.cpuOf(slot);
      if (cpu !== undefined && machine.cpuAt(cpu).privilege === 3) return true;
      return !threads!.field(slot, "killed") && !guest.callOf(slot)?.name.includes("exit");
    };

    reportLosses(watch, pages, "pgdir-freed-in-use", (page): Loss | undefined => {
      // A page that may be shared between processes is not lost by one call of kfree.
      const countsProgram = guest.command.hasBegun && !pages.countsReferences;
      const slots: number[] = [];
      const cpus: number[] = [];
      for (let slot = 0; threads && slot < threads.size; slot++) {
        const directory = threads.isLive(slot) ? directoryOf(slot) : undefined;
        const part = directory === undefined ? undefined : partOf(guest, directory, page);
        if (!part || slot === threads.slotOn(machine.cpu) || excused.value.includes(slot)) continue;
        if (part === "program" && !(countsProgram && needsProgram(slot))) continue;
        slots.push(slot);
        const cpu = guest.cpuOf(slot);
        if (cpu !== undefined) cpus.push(cpu);
      }
      for (let cpu = 0; cpu < machine.cpuCount; cpu++) {
        const part = partOf(guest, machine.cpuAt(cpu).cr3 >>> PAGE_SHIFT, page);
        if (part && part !== "program" && !cpus.includes(cpu)) cpus.push(cpu);
      }
      if (slots.length + cpus.length === 0) return undefined;
      if (!guest.command.hasBegun) hurtInBoot.value = [...hurtInBoot.value, ...slots];
      const isOwn = slots.length === 0 && cpus.includes(machine.current);
      const advice = isOwn
        ? "A CPU must leave a page table before freeing it: switch to another first, or leave the freeing to wait."
        : ADVICE;
      return { slots, cpus, field: "pgdir", what: "the address space", advice };
    });
    return undefined;
  },
};
